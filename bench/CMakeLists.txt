find_package(Ceres 2.1 REQUIRED)

# No -march flag: Eigen would then align its types otherwise than in the packaged Ceres.
file(GLOB peers CONFIGURE_DEPENDS peers/*.cpp)
foreach(source ${peers})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE lsqkit_apps Ceres::ceres)
  target_include_directories(bench_${name} PRIVATE .)
  target_compile_options(bench_${name} PRIVATE -O3)
endforeach()
target_link_libraries(bench_ceres_window PRIVATE lsqkit_core)

file(GLOB kernels CONFIGURE_DEPENDS *.cpp)
foreach(source ${kernels})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE lsqkit_core lsqkit_apps PkgConfig::Lapack)
  target_include_directories(bench_${name} PRIVATE .)
  set_target_properties(bench_${name} PROPERTIES UNITY_BUILD OFF)
endforeach()

# ./dev bench --against compiles this one itself, for each side. The target is for the linter.
add_executable(bench_refit refit.c)
target_link_libraries(bench_refit PRIVATE lsqkit m)

find_library(CHOLMOD_LIBRARY cholmod REQUIRED)
find_library(SPQR_LIBRARY spqr REQUIRED)
foreach(target bench_cholesky bench_sparse_qr)
  target_include_directories(${target} SYSTEM PRIVATE ${AMD_INCLUDE_DIR})
  target_link_libraries(${target} PRIVATE ${SPQR_LIBRARY} ${CHOLMOD_LIBRARY})
endforeach()
target_include_directories(bench_work PRIVATE ${PROJECT_SOURCE_DIR}/capi)
target_compile_options(bench_block_products PRIVATE -O3)

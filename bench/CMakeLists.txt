find_package(Ceres 2.1 REQUIRED)

# No -march flag: Eigen would then align its types otherwise than in the packaged Ceres.
file(GLOB peers CONFIGURE_DEPENDS peers/*.cpp)
foreach(source ${peers})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE lsqkit_apps Ceres::ceres)
  target_compile_options(bench_${name} PRIVATE -O3)
endforeach()

file(GLOB kernels CONFIGURE_DEPENDS *.cpp)
foreach(source ${kernels})
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE lsqkit_core lsqkit_apps PkgConfig::Lapack)
  target_include_directories(bench_${name} PRIVATE .)
  set_target_properties(bench_${name} PROPERTIES UNITY_BUILD OFF)
endforeach()

find_library(CHOLMOD_LIBRARY cholmod REQUIRED)
target_include_directories(bench_cholesky SYSTEM PRIVATE ${AMD_INCLUDE_DIR})
target_link_libraries(bench_cholesky PRIVATE ${CHOLMOD_LIBRARY})
target_compile_options(bench_block_products PRIVATE -O3)

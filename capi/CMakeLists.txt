file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(lsqkit SHARED ${sources})
add_library(lsqkit::lsqkit ALIAS lsqkit)
target_include_directories(lsqkit PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(lsqkit PRIVATE LSQKIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(lsqkit PRIVATE lsqkit_core)
target_precompile_headers(lsqkit PRIVATE handles.hpp)

set(symbol_map ${CMAKE_CURRENT_SOURCE_DIR}/lsqkit.map)
target_link_options(lsqkit PRIVATE LINKER:--version-script=${symbol_map} LINKER:--no-undefined)
# Sorted by name, each instruction set's kernels lie together, and the others are never paged in.
target_link_options(lsqkit PRIVATE LINKER:--gc-sections LINKER:--sort-section=name)
# The ABI only ever grows, so the soname stays whatever the release.
set_target_properties(lsqkit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0 LINK_DEPENDS ${symbol_map})

install(TARGETS lsqkit EXPORT lsqkit)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/lsqkit TYPE INCLUDE)

if(MPI_FOUND)
  add_subdirectory(mpi)
endif()

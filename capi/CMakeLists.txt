file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(lsqkit ${sources})
add_library(lsqkit::lsqkit ALIAS lsqkit)
target_include_directories(lsqkit PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(lsqkit PRIVATE LSQKIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(lsqkit PRIVATE $<BUILD_INTERFACE:lsqkit_core>)
target_precompile_headers(lsqkit PRIVATE handles.hpp)
if(LSQKIT_TESTS AND NOT LSQKIT_SANITIZE)
  target_compile_options(lsqkit PRIVATE -g -fno-var-tracking) # abidiff reads the functions' types from it
endif()

set(symbol_map ${CMAKE_CURRENT_SOURCE_DIR}/lsqkit.map)
if(BUILD_SHARED_LIBS)
  target_link_options(lsqkit PRIVATE LINKER:--version-script=${symbol_map} LINKER:--no-undefined)
  # Sorted by name, each instruction set's kernels lie together, and the others are never paged in.
  target_link_options(lsqkit PRIVATE LINKER:--gc-sections LINKER:--sort-section=name)
  set_target_properties(lsqkit PROPERTIES LINK_DEPENDS ${symbol_map})
else() # one archive has it all, and its users link what it needs, from C too
  set(needed fmt hwy amd metis pthread ${CMAKE_DL_LIBS} stdc++ m)
  target_sources(lsqkit PRIVATE $<TARGET_OBJECTS:lsqkit_core> $<TARGET_OBJECTS:lsqkit_language>
                                $<TARGET_OBJECTS:lsqkit_platform>)
  target_link_libraries(lsqkit INTERFACE ${needed})
  list(JOIN needed " -l" flags)
  set(pc_needed " -l${flags}" PARENT_SCOPE)
endif()
# The ABI only ever grows, so the soname stays whatever the release. A wheel cannot hold links.
if(NOT SKBUILD)
  set_target_properties(lsqkit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()

install(TARGETS lsqkit EXPORT lsqkit)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/lsqkit TYPE INCLUDE)

if(MPI_FOUND)
  add_subdirectory(mpi)
endif()

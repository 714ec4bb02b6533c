# Defines legato::cholmod if CHOLMOD is found. SuiteSparse before version 7 has no files for CMake or pkg-config.
find_path(LEGATO_CHOLMOD_INCLUDE cholmod.h PATH_SUFFIXES suitesparse)
find_library(LEGATO_CHOLMOD_LIBRARY cholmod)
if(LEGATO_CHOLMOD_INCLUDE AND LEGATO_CHOLMOD_LIBRARY AND NOT TARGET legato::cholmod)
  add_library(legato::cholmod UNKNOWN IMPORTED GLOBAL)
  set_target_properties(legato::cholmod PROPERTIES IMPORTED_LOCATION ${LEGATO_CHOLMOD_LIBRARY}
                        INTERFACE_INCLUDE_DIRECTORIES ${LEGATO_CHOLMOD_INCLUDE})
endif()

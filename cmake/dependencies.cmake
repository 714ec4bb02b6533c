# Finds the libraries, or fails with the command that installs them.

set(missing "")
macro(legato_find package)
  find_package(${package} ${ARGN} QUIET)
  if(NOT ${package}_FOUND)
    list(APPEND missing ${package})
  endif()
endmacro()

# legatoConfig.cmake.in repeats those that a user of the installed library links.
legato_find(Eigen3 3.4 NO_MODULE)
foreach(package TBB hwy tsl-robin-map CLI11 fmt FastFloat nanoflann yaml-cpp nlohmann_json BZip2 ZLIB SQLite3 PkgConfig)
  legato_find(${package})
endforeach()
set(LEGATO_PC_MODULES liblz4 libzstd liblzf nlopt geographiclib)
if(PkgConfig_FOUND)
  pkg_check_modules(LEGATO_PC QUIET IMPORTED_TARGET ${LEGATO_PC_MODULES})
  if(NOT LEGATO_PC_FOUND)
    list(JOIN LEGATO_PC_MODULES " or " modules)
    list(APPEND missing "${modules}")
  endif()
endif()
include(${CMAKE_CURRENT_LIST_DIR}/cholmod.cmake)
if(NOT TARGET legato::cholmod)
  list(APPEND missing CHOLMOD)
endif()

if(missing)
  file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/debian-packages.txt packages REGEX "^build:")
  string(REGEX REPLACE ";?build:" "" packages "${packages}")
  list(JOIN missing ", " missing)
  message(FATAL_ERROR "Not found: ${missing}. On Debian, this installs all that legato needs:\n"
                      "  sudo apt-get install${packages}")
endif()

set(LEGATO_PRIVATE_LIBRARIES TBB::tbb hwy::hwy $<BUILD_INTERFACE:tsl::robin_map> fmt::fmt
    $<BUILD_INTERFACE:FastFloat::fast_float> yaml-cpp $<BUILD_INTERFACE:nlohmann_json::nlohmann_json> BZip2::BZip2
    ZLIB::ZLIB SQLite::SQLite3 PkgConfig::LEGATO_PC legato::cholmod $<BUILD_INTERFACE:nanoflann::nanoflann>)

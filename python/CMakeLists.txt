find_package(Python 3.10 COMPONENTS Interpreter Development.Module QUIET)
if(NOT Python_FOUND)
  message(FATAL_ERROR "Python's headers were not found. On Debian, install them with\n  sudo apt-get install python3-dev")
endif()
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cpp)
nanobind_add_module(_core NB_SUPPRESS_WARNINGS ${sources})
# nanobind would take the system's robin-map, which may be older than it needs.
target_include_directories(nanobind-static PRIVATE ${NB_DIR}/ext/robin_map/include)
legato_configure(_core)
legato_unite(_core)
target_link_libraries(_core PRIVATE legato_cli legato)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)

install(TARGETS _core DESTINATION legato)
if(SKBUILD)
  install(TARGETS legato_command DESTINATION ${SKBUILD_SCRIPTS_DIR})
endif()

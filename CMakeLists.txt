cmake_minimum_required(VERSION 3.22)
project(legato VERSION 0.1.0 LANGUAGES CXX)

option(LEGATO_BUILD_TESTS "Build the tests" OFF)
option(LEGATO_BUILD_BENCHMARKS "Build the benchmarks and the C++ example" OFF)
option(LEGATO_BUILD_PYTHON "Build the Python module" OFF)
option(LEGATO_UNITY "Compile the sources of each folder as one unit" ON)
option(LEGATO_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  # The build type Sanitize, for Clang: AddressSanitizer, UBSan and Eigen's assertions.
  set(CMAKE_CXX_FLAGS_SANITIZE "-O1 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all")
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  find_program(LEGATO_CCACHE ccache)
  if(LEGATO_CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
    # With relative paths, a build in another checkout, such as pip's, finds this one's objects. The sloppiness
    # is what ccache needs for precompiled headers.
    set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}
        CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime ${LEGATO_CCACHE})
  endif()
endif()

include(cmake/dependencies.cmake)

# The settings of every target of ours. None of them reaches a user's targets.
function(legato_configure target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
                         $<$<BOOL:${LEGATO_WERROR}>:-Werror>)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
endfunction()

# Compiles the sources of each folder as one unit. Most of a file's time goes on parsing and instantiating Eigen, fmt and
# the standard library, which is then done once a folder. So private names must not repeat within a folder.
function(legato_unite target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${LEGATO_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  # Highway includes a kernel's file once for each instruction set. The version has a definition of its own.
  list(FILTER sources EXCLUDE REGEX "(_kernels|/version)\\.cpp$")
  foreach(source ${sources})
    set(group all)
    if(target MATCHES "^legato(_reading)?$" AND source MATCHES ".*/src/legato/([a-z_]+)/")
      set(group ${CMAKE_MATCH_1})
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/legato/*.cpp)
add_library(legato STATIC ${library_sources})
add_library(legato::legato ALIAS legato)
legato_configure(legato)
legato_unite(legato)
target_compile_features(legato PUBLIC cxx_std_20)
target_compile_options(legato PRIVATE -fno-semantic-interposition)
# Inside a project that sets no build type, unoptimised Eigen would be far too slow for real time.
target_compile_options(legato PRIVATE "$<$<CONFIG:>:-O3;-DNDEBUG>")
target_include_directories(legato PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src>)
target_link_libraries(legato PUBLIC Eigen3::Eigen PRIVATE ${LEGATO_PRIVATE_LIBRARIES})
target_precompile_headers(legato PRIVATE <Eigen/Cholesky> <Eigen/Eigenvalues> <Eigen/Geometry> <fmt/format.h> <chrono> <deque>
                          <filesystem> <functional> <map> <memory> <optional> <span> <variant>)
set_source_files_properties(src/legato/core/version.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                            COMPILE_DEFINITIONS LEGATO_VERSION="${PROJECT_VERSION}")
include(src/legato/report/assets.cmake)

# Eigen's types change their layout with -mavx and -march. core/geometry.h stops a user's code that would disagree.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__AVX__ "" LEGATO_HAS_AVX)
check_cxx_symbol_exists(__AVX512F__ "" LEGATO_HAS_AVX512)
set(alignment LEGATO_EIGEN_ALIGNMENT=$<IF:$<BOOL:${LEGATO_HAS_AVX512}>,64,$<IF:$<BOOL:${LEGATO_HAS_AVX}>,32,16>>)
if(PROJECT_IS_TOP_LEVEL)
  set(alignment $<INSTALL_INTERFACE:${alignment}>)
endif()
target_compile_definitions(legato INTERFACE ${alignment})

file(GLOB command_sources CONFIGURE_DEPENDS src/cli/*.cpp)
# The Python module holds the command too.
add_library(legato_cli OBJECT EXCLUDE_FROM_ALL ${command_sources})
legato_configure(legato_cli)
legato_unite(legato_cli)
# It only parses arguments and prints.
target_compile_options(legato_cli PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(legato_cli PRIVATE legato CLI11::CLI11 ${LEGATO_PRIVATE_LIBRARIES})
add_executable(legato_command)
set_target_properties(legato_command PROPERTIES OUTPUT_NAME legato)
target_link_libraries(legato_command PRIVATE legato_cli)

if(LEGATO_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(LEGATO_BUILD_TESTS AND CMAKE_BUILD_TYPE STREQUAL Sanitize)
  add_subdirectory(fuzz)
endif()
if(LEGATO_BUILD_BENCHMARKS)
  include(cmake/benchmarks.cmake)
endif()
if(LEGATO_BUILD_PYTHON)
  add_subdirectory(python)
endif()

if(NOT PROJECT_IS_TOP_LEVEL)
  set_target_properties(legato_command PROPERTIES EXCLUDE_FROM_ALL ON)
elseif(NOT SKBUILD)
  include(cmake/install.cmake)
endif()

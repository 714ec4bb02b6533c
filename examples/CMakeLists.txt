# A project that uses legato: an installed copy, or the checkout that -DLEGATO_SOURCE=DIR names.
cmake_minimum_required(VERSION 3.22)
project(legato_examples LANGUAGES CXX)

if(LEGATO_SOURCE)
  add_subdirectory(${LEGATO_SOURCE} legato)
else()
  find_package(legato 0.1 REQUIRED)
endif()

foreach(name stream gps_accelerometer)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE legato::legato)
endforeach()

cmake_minimum_required(VERSION 3.22)
project(written_for_legato_0_1 LANGUAGES CXX)

find_package(legato 0.1 REQUIRED)

foreach(name odometry toolkit)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE legato::legato)
  target_compile_options(${name} PRIVATE -Werror=switch -Werror=narrowing)
endforeach()

# The ROS 2 package, for colcon. ros1/ is a project of its own.
cmake_minimum_required(VERSION 3.22)
project(legato_ros LANGUAGES C CXX)

option(LEGATO_USE_INSTALLED "Link an installed legato, built from this same checkout, and do not compile it again" OFF)

find_package(ament_cmake REQUIRED)
foreach(package rcl rcl_yaml_param_parser std_srvs)
  find_package(${package} REQUIRED)
endforeach()

# A workspace may hold a link to this folder.
file(REAL_PATH ${CMAKE_CURRENT_SOURCE_DIR} folder)
cmake_path(GET folder PARENT_PATH checkout)
if(LEGATO_USE_INSTALLED)
  find_package(legato REQUIRED)
else()
  add_subdirectory(${checkout} legato EXCLUDE_FROM_ALL)
endif()

add_executable(legato_ros2 ros2/main.cpp ros2/parameters.cpp ros2/subscription.cpp ros2/support.cpp)
set_target_properties(legato_ros2 PROPERTIES UNITY_BUILD ON)
target_compile_options(legato_ros2 PRIVATE -Wall -Wextra)
# live/node.h is not among the installed headers.
target_include_directories(legato_ros2 PRIVATE ${checkout}/src)
target_link_libraries(legato_ros2 PRIVATE legato::legato rcl::rcl rcl_yaml_param_parser::rcl_yaml_param_parser
                      std_srvs::std_srvs__rosidl_generator_c std_srvs::std_srvs__rosidl_typesupport_c ${CMAKE_DL_LIBS})
# From Jazzy on, rcl leaves /rosout to the client library.
if(rcl_VERSION VERSION_GREATER_EQUAL 9)
  target_compile_definitions(legato_ros2 PRIVATE LEGATO_OWN_ROSOUT)
endif()

install(TARGETS legato_ros2 DESTINATION lib/${PROJECT_NAME})
install(FILES ros2/legato.launch.xml ros2/legato.rviz DESTINATION share/${PROJECT_NAME})
ament_package()

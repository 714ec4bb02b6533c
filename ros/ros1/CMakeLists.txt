# The ROS 1 node, on an installed legato that was built from this same checkout. It needs no catkin workspace.
cmake_minimum_required(VERSION 3.22)
project(legato_ros1 LANGUAGES CXX)

find_package(legato REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(ROS1 REQUIRED IMPORTED_TARGET roscpp diagnostic_msgs nav_msgs sensor_msgs std_srvs tf2_msgs)

# It is compiled apart from the library, which would bring C++20. live/node.h is not among the installed headers.
add_library(node OBJECT main.cpp)
set_target_properties(node PROPERTIES CXX_STANDARD 17)
target_compile_options(node PRIVATE -O1 -Wall -Wextra)
target_include_directories(node PRIVATE ../../src)
target_link_libraries(node PUBLIC PkgConfig::ROS1)
add_executable(legato_ros1)
target_link_libraries(legato_ros1 PRIVATE node legato::legato)

install(TARGETS legato_ros1)
# A package for rosrun and roslaunch, which find it if ROS_PACKAGE_PATH has the folder share.
install(TARGETS legato_ros1 DESTINATION share/legato_ros)
install(FILES ../package.xml legato.launch legato.rviz DESTINATION share/legato_ros)

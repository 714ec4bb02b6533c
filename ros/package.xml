<?xml version="1.0"?>
<package format="3">
  <name>legato_ros</name>
  <version>0.1.0</version>
  <description>Continuous-time lidar-inertial odometry</description>
  <!-- The format requires an address, and the project has none. -->
  <maintainer email="nobody@example.invalid">The legato authors</maintainer>
  <license>MIT</license>

  <!-- cmake/debian-packages.txt lists what the library itself needs. -->
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>rcl</depend>
  <depend>rcl_yaml_param_parser</depend>
  <depend>std_srvs</depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>

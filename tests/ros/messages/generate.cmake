# Generates the messages of a stand-in, with only the type supports that Fast DDS and rclpy load.
foreach(package ament_cmake rosidl_cmake rosidl_generator_type_description rosidl_generator_c rosidl_generator_cpp
        rosidl_typesupport_fastrtps_cpp rosidl_typesupport_fastrtps_c rosidl_typesupport_introspection_c
        rosidl_typesupport_c rosidl_generator_py geometry_msgs std_msgs)
  find_package(${package} REQUIRED)
endforeach()
file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES geometry_msgs std_msgs)
ament_package()

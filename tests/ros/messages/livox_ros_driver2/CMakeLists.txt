cmake_minimum_required(VERSION 3.22)
project(livox_ros_driver2)
include(../generate.cmake)

<launch>
  <arg name="points" default="points" doc="Topic of the scans"/>
  <arg name="imu" default="imu" doc="Topic of the IMU"/>
  <arg name="config" default="auto" doc="File of options, as `legato config` prints them"/>
  <arg name="output" default="auto" doc="Output folder; auto is none. A relative path is in ROS_HOME"/>
  <arg name="rviz" default="false" doc="Start RViz too"/>

  <node pkg="legato_ros" type="legato_ros1" name="legato" output="screen" clear_params="true">
    <remap from="points" to="$(arg points)"/>
    <remap from="imu" to="$(arg imu)"/>
    <param name="ros/config" value="$(arg config)" type="str"/>
    <param name="ros/output" value="$(arg output)" type="str"/>
  </node>
  <node if="$(arg rviz)" pkg="rviz" type="rviz" name="rviz" args="-d $(find legato_ros)/legato.rviz"/>
</launch>

<launch>
  <arg name="points" default="points" description="Topic of the scans"/>
  <arg name="imu" default="imu" description="Topic of the IMU"/>
  <arg name="config" default="auto" description="File of options, as `legato config` prints them"/>
  <arg name="output" default="auto" description="Output folder; auto is none"/>
  <arg name="rviz" default="false" description="Start RViz too"/>

  <!-- A large map takes longer to save than the 5 s that a node usually gets to end. -->
  <let name="sigterm_timeout" value="300"/>
  <node pkg="legato_ros" exec="legato_ros2" name="legato" output="screen">
    <remap from="points" to="$(var points)"/>
    <remap from="imu" to="$(var imu)"/>
    <param name="ros.config" value="$(var config)"/>
    <param name="ros.output" value="$(var output)"/>
  </node>
  <node if="$(var rviz)" pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share legato_ros)/legato.rviz"/>
</launch>

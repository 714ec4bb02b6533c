"""A client on rclpy, which reads the recording with mcap."""

import contextlib
import os
import threading
from pathlib import Path

import rclpy
import yaml
from livox_ros_driver2.msg import CustomMsg, CustomPoint
from mcap.reader import make_reader
from process import wait_for
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

SUFFIX = "mcap"
NODE = Path(__file__).parents[2] / "build/ros2/install/lib/legato_ros/legato_ros2"
TYPES = {"sensor_msgs/msg/Imu": Imu, "sensor_msgs/msg/PointCloud2": PointCloud2, "tf2_msgs/msg/TFMessage": TFMessage}


def transport(folder, shared_memory):
    """The environment for Fast DDS on loopback, without multicast. Without shared memory it is as between two hosts."""
    path = folder / f"profile-{shared_memory}.xml"
    loopback = "<locator><udpv4><address>127.0.0.1</address></udpv4></locator>"
    path.write_text(f"""<profiles xmlns="http://www.eprosima.com">
      <transport_descriptors>
        <transport_descriptor><transport_id>udp</transport_id><type>UDPv4</type>
          <receiveBufferSize>212992</receiveBufferSize>
          <maxInitialPeersRange>8</maxInitialPeersRange>
          <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList></transport_descriptor>
        <transport_descriptor><transport_id>shm</transport_id><type>SHM</type>
          <segment_size>134217728</segment_size><port_queue_capacity>16384</port_queue_capacity></transport_descriptor>
      </transport_descriptors>
      <participant profile_name="loopback" is_default_profile="true"><rtps>
        <builtin><metatrafficUnicastLocatorList>{loopback}</metatrafficUnicastLocatorList>
          <initialPeersList>{loopback}</initialPeersList></builtin>
        <userTransports><transport_id>udp</transport_id>{"<transport_id>shm</transport_id>" * shared_memory}
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps></participant>
    </profiles>""")
    return {"FASTDDS_DEFAULT_PROFILES_FILE": str(path), "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}


@contextlib.contextmanager
def network(folder):
    os.environ.update(transport(folder, shared_memory=True), ROS_HOME=str(folder))
    rclpy.init()
    yield
    rclpy.shutdown()


def read(path):
    with open(path, "rb") as file:
        return [
            (message.log_time / 1e9, channel.topic, deserialize_message(message.data, TYPES[schema.name]))
            for schema, channel, message in make_reader(file).iter_messages()
        ]


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def livox_types():
    return CustomMsg, CustomPoint


def command(parameters, remaps):
    words = [NODE, "--ros-args"]
    for key, value in parameters.items():
        words += ["-p", f"{key}:={yaml.safe_dump(value, default_flow_style=True).splitlines()[0]}"]
    for old, new in remaps.items():
        words += ["-r", f"{old}:={new}"]
    return words


class Client:
    def __init__(self):
        self.node, self.publishers = rclpy.create_node("client"), {}
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.open = True
        self.thread = threading.Thread(target=self.spin, daemon=True)
        self.thread.start()

    def spin(self):
        while self.open:
            self.executor.spin_once(0.05)

    def advertise(self, topic, kind, reliable=True, wait=True):
        qos = QoSProfile(
            depth=4000,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL
            if topic == "/tf_static" and reliable
            else DurabilityPolicy.VOLATILE,
        )
        self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        if wait:
            wait_for(self.publishers[topic].get_subscription_count, f"a subscriber of {topic}")

    def withdraw(self, topic):
        self.node.destroy_publisher(self.publishers.pop(topic))

    def publish(self, topic, message):
        self.publishers[topic].publish(message)

    def listen(self, topic, kind):
        heard = []
        subscription = self.node.create_subscription(kind, topic, heard.append, 1000)
        wait_for(subscription.get_publisher_count, f"a publisher of {topic}")
        return heard

    def save(self):
        service = self.node.create_client(Trigger, "/legato/save")
        wait_for(service.service_is_ready, "the service")
        reply = service.call_async(Trigger.Request())
        wait_for(reply.done, "the reply")
        return reply.result()

    def close(self):
        self.open = False
        self.thread.join()
        self.executor.shutdown()
        self.node.destroy_node()

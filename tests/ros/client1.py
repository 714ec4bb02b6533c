"""A client on rospy, which reads the recording with rosbag."""

import contextlib
import os
from pathlib import Path

import genpy.dynamic
import rosbag
import rosgraph
import rospy
from process import running, wait_for
from std_srvs.srv import Trigger

SUFFIX = "bag"
NODE = Path(__file__).parents[2] / "build/bin/legato_ros1"


@contextlib.contextmanager
def network(folder):
    os.environ.update(ROS_MASTER_URI="http://127.0.0.1:11311", ROS_IP="127.0.0.1", ROS_HOME=str(folder))
    with running(["rosmaster", "--core"], folder / "master.log"):
        wait_for(rosgraph.is_master_online, "the master")
        rospy.init_node("client", disable_signals=True, disable_rosout=True)
        yield
        rospy.signal_shutdown("done")


def read(path):
    with rosbag.Bag(str(path)) as bag:
        return [(time.to_sec(), topic, message) for topic, message, time in bag.read_messages()]


def seconds(stamp):
    return stamp.to_sec()


def livox_types():
    folder = Path(__file__).parent / "messages/livox_ros_driver2/msg"
    point, cloud = (f"livox_ros_driver2/{name}" for name in ("CustomPoint", "CustomMsg"))
    line = "=" * 80
    text = (
        f"{(folder / 'CustomMsg.msg').read_text()}{line}\nMSG: std_msgs/Header\nuint32 seq\ntime stamp\n"
        f"string frame_id\n{line}\nMSG: {point}\n{(folder / 'CustomPoint.msg').read_text()}"
    )
    types = genpy.dynamic.generate_dynamic(cloud, text)
    return types[cloud], types[point]


def command(parameters, remaps):
    # The master would keep the last node's.
    if rospy.has_param("/legato"):
        rospy.delete_param("/legato")
    for key, value in parameters.items():
        rospy.set_param("/legato/" + key.replace(".", "/"), value)
    return [NODE, *(f"{old}:={new}" for old, new in remaps.items())]


class Client:
    def __init__(self):
        self.publishers, self.subscribers = {}, []

    def advertise(self, topic, kind, reliable=True, wait=True):
        latch = topic == "/tf_static"
        self.publishers[topic] = rospy.Publisher(topic, kind, queue_size=10000, tcp_nodelay=True, latch=latch)
        if wait:
            wait_for(self.publishers[topic].get_num_connections, f"a subscriber of {topic}")

    def withdraw(self, topic):
        self.publishers.pop(topic).unregister()

    def publish(self, topic, message):
        self.publishers[topic].publish(message)

    def listen(self, topic, kind):
        heard = []
        self.subscribers.append(rospy.Subscriber(topic, kind, heard.append, tcp_nodelay=True))
        wait_for(self.subscribers[-1].get_num_connections, f"a publisher of {topic}")
        return heard

    def save(self):
        rospy.wait_for_service("/legato/save", 90)
        return rospy.ServiceProxy("/legato/save", Trigger)()

    def close(self):
        for each in [*self.publishers.values(), *self.subscribers]:
            each.unregister()

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

import legato


def poses_of(imus, measurements):
    odometry = legato.Odometry(imus)
    for measurement in measurements:
        odometry.add(measurement)
    odometry.finish()
    return np.array([result.state.poses for result in odometry.take_results()])


@pytest.mark.parametrize("suffix, serialization", [(".bag", "ros1"), (".mcap", "cdr")])
def test_serialised_messages_give_the_poses_of_the_file(tmp_path, suffix, serialization):
    path = tmp_path / f"walk{suffix}"
    legato.Simulation({"duration": 3.5, "lidar.density": 0.3}).write(path)
    ingest, live = legato.Ingest(), []
    with AnyReader([path]) as reader:
        for connection, received, data in reader.messages():
            ingest.add_serialized(connection.topic, connection.msgtype, data, serialization, received=received)
            live += ingest.take_measurements()
    assert ingest.ready and live
    ingest.finish()
    live += ingest.take_measurements()

    recording = legato.Recording(path)
    assert ingest.notes == recording.notes
    assert np.array_equal(poses_of(ingest.imus, live), poses_of(recording.imus, recording))


@pytest.mark.parametrize("order", "<>")
def test_arrays_in_a_drivers_units_are_converted(order):
    simulation = legato.Simulation({"duration": 3, "lidar.density": 0.3})
    ingest, clean = legato.Ingest(), list(simulation)
    ingest.add_transform("/imu", "lidar", simulation.imus[0].imu_from_lidar)
    layout = [*((name, f"{order}f4") for name in "xyz"), ("ring", "u1"), ("t", f"{order}u4"), ("rgb", "u1", 3)]
    for given in clean:
        if isinstance(given, legato.Scan):
            points = np.zeros(len(given.points), layout)
            points["x"], points["y"], points["z"], points["t"] = *given.points.T, given.times * 1e9
            ingest.add_cloud("points", given.stamp, points, frame="lidar")
        else:
            ingest.add_imu("imu", given.stamp, given.angular_velocity, given.specific_force / 9.80665, frame="imu")
    ingest.finish()
    live = ingest.take_measurements()

    def last(measurements, kind):
        return [m for m in measurements if isinstance(m, kind)][-1]

    scan, expected = last(live, legato.Scan), last(clean, legato.Scan)
    assert np.array_equal(scan.points, expected.points)
    assert np.allclose(scan.times + (scan.stamp - expected.stamp) / 1e9, expected.times, atol=1e-6)
    assert np.allclose(last(live, legato.ImuSample).specific_force, last(clean, legato.ImuSample).specific_force)
    assert np.allclose(ingest.imus[0].imu_from_lidar, simulation.imus[0].imu_from_lidar)
    assert [warning.code for warning in ingest.warnings] == ["imu-units"]


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="structured"):
        legato.Ingest().add_cloud("points", 0, np.zeros((10, 3)))
    with pytest.raises(legato.InputError, match="max_wait"):
        legato.Ingest(max_wait=-1)
    with pytest.raises(legato.InputError, match="no readable messages"):
        legato.Ingest().finish()

"""The estimator on a real receiver's faults, and `locate` on a bag of the same messages."""

import itertools
import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Vector3, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import NavSatFix

from fim_planner import InputError, locate
from fim_planner.formats.topics import seconds
from fim_planner.nodes.base.health import ERROR, OK
from fim_planner.nodes.topics.messages import header, pose_message, read_position
from rigs import faulty_receiver as rig

from scene import prior

START = 1000.0
READINGS = "measurements/sensor_0"


def messages(recording, z_of_height=lambda height: height):
    for time, x, y, height, heading, value, _ in recording.rows:
        yield READINGS, Vector3Stamped(header=header(START + time, "map"), vector=Vector3(x=value))
        yield "pose", pose_message(START + time, "map", (x, y, heading), z_of_height(height))


def replay(probe, scenario, stream):
    """Return the last estimate and status, sending no more than the node's queues can hold."""
    estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
    probe.start_node("estimator_node", scenario=str(scenario), publish_rate=100)
    publishers = {
        "pose": probe.publisher(PoseStamped, "pose", 100, listeners=1),
        READINGS: probe.publisher(Vector3Stamped, READINGS, 100, listeners=1),
    }
    probe.join_estimator("estimator_node", publishers["pose"], publishers[READINGS])
    for topic, message in stream:
        publishers[topic].publish(message)
        probe.sync("estimator_node")

    def push():
        message.header = header(seconds(message.header.stamp) + 0.1, "map")
        publishers["pose"].publish(message)

    last = seconds(message.header.stamp)
    probe.until(lambda: estimates and seconds(estimates[-1].header.stamp) >= last, push)
    probe.wait_for("estimator_node", "")  # which may have set out before that estimate
    return read_position(estimates[-1]), probe.wait_for("estimator_node", "")


def write_bag(path, stream, namespaces=("/uav",), storage="sqlite3"):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the bag extra is not installed")
    from rosbags.typesys import Stores, get_typestore

    plugin = rosbag2.StoragePlugin[storage.upper()]
    store = get_typestore(Stores.ROS2_JAZZY)
    links = {}
    with rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        for count, (topic, message) in enumerate(stream):
            for name in (f"{namespace}/{topic}" for namespace in namespaces):
                kind = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
                links[name] = links.get(name) or writer.add_connection(name, kind, typestore=store)
                writer.write(links[name], 10**18 + count, serialize_message(message))
    return path


@pytest.mark.slow
def test_the_node_a_bag_and_a_csv_log_agree_despite_outliers_and_a_climb(probe, tmp_path):
    def both(sortie):
        rig.outliers(sortie)
        rig.climbing(sortie)

    recording = rig.record(rig.RANGE, both)
    scenario, log = recording.save(tmp_path)
    (mean, covariance), status = replay(probe, scenario, messages(recording))
    (fix,) = locate(scenario, log).targets
    assert math.dist(mean, fix.mean) < 0.15 * fix.semi_minor
    assert np.diag(covariance) == pytest.approx(np.diag(fix.covariance), rel=0.15)
    assert rig.judge(recording, [fix])[1] < 9
    assert status.message.startswith("estimating")
    assert int(probe.value("estimator_node", "rejected")) == pytest.approx(fix.rejected, abs=2)
    means = []
    for storage in ("sqlite3", "mcap"):
        bag = write_bag(tmp_path / storage, messages(recording), storage=storage)
        for path in (bag, next(bag.glob("*.[dm][bc]*"))):
            means.append(locate(scenario, path).targets[0].mean)
    assert np.ptp(means, axis=0).max() < 1e-3
    # A bag gives a z where the log gives a height, so other particles are drawn.
    assert math.dist(means[0], fix.mean) < 0.04 * fix.semi_minor


@pytest.mark.parametrize(
    ("fault", "level", "text"),
    [
        (rig.clean, OK, "estimating"),
        (rig.wrong_sense, ERROR, "no place: bearing: the bearings are in the wrong sense"),
    ],
)
def test_the_status_says_whether_the_readings_fit(probe, tmp_path, fault, level, text):
    recording = rig.record(rig.BEARING, fault, seconds=80)
    (mean, covariance), status = replay(
        probe, recording.save(tmp_path)[0], messages(recording, lambda height: 0.0)
    )
    miss = mean - recording.truths["tag0"]
    assert text in status.message
    assert (status.level == ERROR) == (level == ERROR)
    assert miss @ np.linalg.solve(covariance, miss) < 9


def test_a_bag_that_is_ambiguous_or_damaged_is_refused_by_name(tmp_path):
    recording = rig.record(rig.RANGE, seconds=20)
    scenario, _ = recording.save(tmp_path)
    two = write_bag(tmp_path / "two", messages(recording), ("/a", "/b"))
    with pytest.raises(InputError, match="in /a/, /b/; choose with --namespace"):
        locate(scenario, two)
    assert locate(scenario, two, namespace="b").targets[0].used == 20
    twice = write_bag(tmp_path / "twice", [*messages(recording), *messages(recording)], [""])
    with pytest.raises(InputError, match="it holds two flights"):
        locate(scenario, twice)
    with pytest.raises(InputError, match="has no topic like measurements/sensor_0/target_0"):
        locate("five_tags", two)
    next(two.glob("*.db3")).write_bytes(b"damaged")
    with pytest.raises(InputError, match="is not a rosbag2, or is damaged"):
        locate(scenario, two)


@pytest.mark.parametrize(
    ("storage", "hint"), [("sqlite3", "bag reindex"), ("mcap", "mcap recover")]
)
def test_a_bag_has_its_own_origin_and_an_unfinished_one_gets_a_hint(tmp_path, storage, hint):
    recording = rig.record(rig.RANGE, seconds=20)
    scenario, _ = recording.save(tmp_path)
    stream = [("origin", NavSatFix(latitude=47.0, longitude=8.0)), *messages(recording)]
    bag = write_bag(tmp_path / "bag", stream, storage=storage)
    (fix,) = locate(scenario, bag).targets
    assert fix.latitude == pytest.approx(47 + fix.mean[1] / 111_171, abs=1e-6)
    (bag / "metadata.yaml").unlink()
    with pytest.raises(InputError, match=f"power cut .*{hint}"):
        locate(scenario, bag)


def test_a_backlog_of_odometry_is_not_time_jumping_back(probe, flights):
    estimates = probe.record(PoseWithCovarianceStamped, "target_prior")
    probe.start_node("estimator_node", scenario="hiker", publish_rate=100)
    poses = probe.publisher(PoseStamped, "pose", 100, listeners=1)
    odometry, stamps = (
        probe.publisher(Odometry, "odom", 100, listeners=1),
        itertools.count(START, 0.1),
    )

    def next_pose():
        return pose_message(next(stamps), "map", (0.0, 0.0, 0.0), 120.0)

    probe.until(lambda: estimates, lambda: poses.publish(next_pose()))
    stamps = itertools.count((latest := next(stamps)) - 3.0, 0.1)

    def send_odometry():
        message = Odometry(header=(pose := next_pose()).header)
        message.pose.pose = pose.pose
        odometry.publish(message)

    probe.until(lambda: seconds(estimates[-1].header.stamp) > latest + 3.0, send_odometry)
    assert len([folder for folder in flights.iterdir() if folder.is_dir()]) == 1


def test_a_prior_is_not_pushed_out_by_the_next_message_on_its_topic(probe):
    """In flight that message is the estimator's own posterior."""
    estimator = probe.start_node("estimator_node", scenario="paper")
    priors = probe.publisher(PoseWithCovarianceStamped, "target_prior")
    unusable = prior(math.nan, 0)
    probe.wait_for("estimator_node", "dropped a prior", lambda: priors.publish(unusable))
    probe.sync("estimator_node")
    for east in range(100, 600, 100):
        estimator.send_signal(signal.SIGSTOP)
        for message in (prior(float(east), 0.0), unusable, unusable):
            priors.publish(message)
        estimator.send_signal(signal.SIGCONT)
        probe.until(lambda east=east: probe.value("estimator_node", "prior") == f"{east}, 0")

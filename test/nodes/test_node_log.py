"""The log of a node, which must neither flood nor end on a status that has passed."""

from unittest import mock

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed: see docs/install.md")

from vertical_contract_ros.nodes.log import Log


def test_a_flurry_of_statuses_is_cut_short_and_ends_on_the_true_one():
    node = mock.Mock()
    log = Log(node)
    for _ in range(50):
        log.status("recovering", warns=True)
        log.status("certified", warns=False)
    log.close()
    lines = [call.args[0] for call in node.get_logger().mock_calls]
    assert lines == ["recovering", "certified"] * 3 + [
        "certified (after 93 more changes of status)"
    ]

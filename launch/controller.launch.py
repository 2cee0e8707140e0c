"""The controller alone, for a robot or a simulator of your own."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

PACKAGE = "vertical_contract_ros"
CONFIG = Path(get_package_share_directory(PACKAGE), "config")

# Each overrides the parameter of the same name, but only where it is given. A type of None
# is inferred, which leaves a bad value to the node: its refusal names the parameter.
OVERRIDES = {
    "scenario": (str, "A scenario file, or the name of a bundled one."),
    "rate": (None, "Commands per second."),
    "autostart": (None, "Start the contract without a call to ~/start."),
    "start_time": (None, "Contract time 0 on the ROS clock, in seconds."),
    "use_sim_time": (None, "Take the time from /clock."),
}


def end_launch(event: ProcessExited, _: LaunchContext) -> Shutdown:
    if event.returncode > 0:  # Only an exception makes `ros2 launch` itself fail.
        raise RuntimeError(f"the controller ended with status {event.returncode}, as it says above")
    return Shutdown(reason="the controller has ended")


def nodes(context: LaunchContext) -> list[Node]:
    given = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, (kind, _) in OVERRIDES.items()
        if LaunchConfiguration(name).perform(context)
    }
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and fly the default scenario.
        raise FileNotFoundError(f"params_file: {params_file} is not a file")
    namespace = LaunchConfiguration("namespace")
    return [
        # First: if RViz is missing, launch gives up and leaves what it had begun running.
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(CONFIG / "contract.rviz")],
            parameters=[{name: given[name] for name in given.keys() & {"use_sim_time"}}],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
        Node(
            package=PACKAGE,
            executable="contract_controller",
            name="contract_controller",
            namespace=namespace,
            parameters=[params_file, given],
            output="screen",
            on_exit=end_launch,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(
                    name, default_value="", description=f"{text} Empty: as in params_file."
                )
                for name, (_, text) in OVERRIDES.items()
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(CONFIG / "nodes.yaml"),
                description="The node parameters.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of every node."),
            DeclareLaunchArgument("rviz", default_value="false", description="Open RViz."),
            OpaqueFunction(function=nodes),
        ]
    )

"""The controller and the simulator. It takes the arguments of controller.launch.py."""

from pathlib import Path

from launch.actions import IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

# The simulator's parameter that each argument sets, where it is given.
OVERRIDES = {"scenario": ("scenario", str), "use_sim_time": ("publish_clock", bool)}


def end_launch(event: ProcessExited, _: LaunchContext) -> Shutdown:
    if event.returncode > 0:  # Only an exception makes `ros2 launch` itself fail.
        raise RuntimeError(f"the simulator ended with status {event.returncode}, as it says above")
    return Shutdown(reason="the simulator has ended")


def simulator(context: LaunchContext) -> list[Node]:
    given = {
        parameter: ParameterValue(LaunchConfiguration(argument), value_type=kind)
        for argument, (parameter, kind) in OVERRIDES.items()
        if LaunchConfiguration(argument).perform(context)
    }
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    return [
        Node(
            package="vertical_contract_ros",
            executable="contract_simulator",
            name="contract_simulator",
            namespace=LaunchConfiguration("namespace"),
            parameters=[params_file, given],
            output="screen",
            on_exit=end_launch,
        )
    ]


def generate_launch_description() -> LaunchDescription:
    controller = Path(__file__).with_name("controller.launch.py")
    return LaunchDescription(
        [
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(controller))),
            OpaqueFunction(function=simulator),
        ]
    )

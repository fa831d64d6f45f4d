"""What a tab knows of the robots, and its hold on one of them."""

import threading
from collections.abc import Callable, Sequence

from linkwright.errors import InputError, MotionError
from linkwright_api.robots import GatewayStatus, RobotStatus
from linkwright_clients.campaigns.campaign import CampaignStatus
from linkwright_clients.client import Client
from linkwright_clients.lease import Lease
from linkwright_clients.robot import Robot
from linkwright_clients.robot_motions import Following, Motion
from linkwright_services.console.feed import Feed
from linkwright_services.console.lane import attempt

_STATUS_SECONDS = 1 / 30


def emergency_stop(client: Client) -> str:
    """Stop every robot, and say so."""
    client.stop("pressed in the console")
    return "Every robot has stopped."


class Pilot:
    """A tab moves a robot only under a lease that its operator took.

    Args:
        client: It is closed with this.
        changed: Is called when there is news.
        tell: Gets good news, and `complain` bad.

    Attributes:
        speed: A share of the robot's greatest.
    """

    def __init__(
        self,
        client: Client,
        changed: Callable[[], None],
        tell: Callable[[str], None],
        complain: Callable[[str], None],
    ) -> None:
        self.client, self._tell, self._complain = client, tell, complain
        self.speed = 1.0
        self._chosen: str | None = None
        self._columns: set[str] = set()
        self._held: tuple[Robot, Lease] | None = None
        self._motion: Motion | None = None
        self._following: Following | None = None
        self.gateway = Feed(
            lambda: client.watch_gateway(_STATUS_SECONDS), GatewayStatus({}, None), changed
        )
        self.campaigns = Feed[list[CampaignStatus]](lambda: [client.campaigns()], [], changed)
        self.gateway.start()
        self.campaigns.start()

    @property
    def fitting(self) -> list[str]:
        """The robots that have the open model's joints."""
        robots = self.gateway.value.robots.values()
        return [each.name for each in robots if each.positions.keys() == self._columns]

    @property
    def robot(self) -> RobotStatus | None:
        """The one that this tab holds, else the one that was chosen, else the first that fits."""
        robots, held = self.gateway.value.robots, self._held
        if held and (status := robots.get(held[0].name)) and status.fence == held[1].fence:
            return status
        fitting = self.fitting
        return robots.get(self._chosen if self._chosen in fitting else next(iter(fitting), ""))

    @property
    def has_lease(self) -> bool:
        """Whether the gateway says that this tab holds `robot`."""
        robot, held = self.robot, self._held
        return bool(robot and held and robot.holder and robot.fence == held[1].fence)

    @property
    def motion(self) -> Motion | None:
        """The one that this tab has under way."""
        motion = self._motion
        return None if motion is None or motion.has_ended else motion

    @property
    def following(self) -> Following | None:
        """The robot's following of the model, if this tab began it."""
        following = self._following
        return None if following is None or following.has_ended else following

    @property
    def live_campaigns(self) -> list[CampaignStatus]:
        """Those that have not ended."""
        return [c for c in self.campaigns.value if c.state in ("running", "confirming", "paused")]

    def fit(self, columns: Sequence[str]) -> None:
        """Take the columns of the open model."""
        self._columns = set(columns)

    def choose(self, name: str) -> None:
        """Prefer the robot of this name."""
        self._chosen = name

    def shown(self) -> RobotStatus:
        """Return `robot`, which must be there."""
        if (robot := self.robot) is None:
            raise InputError("the gateway has no robot with this model's joints")
        return robot

    def leased(self) -> Robot:
        """Return the robot whose lease was taken. The gateway refuses it if that has ended."""
        if (held := self._held) is None:
            raise MotionError("take the robot's lease first")
        return held[0]

    def take_lease(self, name: str, force: bool) -> None:
        """Take a robot, in place of any other."""
        self.return_lease()
        robot = self.client.robot(name)
        self._held = (robot, robot.lease(force=force))
        self.choose(name)

    def return_lease(self) -> None:
        """Give the robot up, which stops it."""
        held, self._held = self._held, None
        if held:
            held[1].close()

    def watch(self, motion: Motion) -> None:
        """Keep a motion that has begun, and report its end."""
        self._motion = motion

        def wait() -> None:
            motion.wait()
            self._tell("the motion is complete")

        threading.Thread(target=attempt, args=(wait, self._complain), daemon=True).start()

    def follow(self, model: str) -> None:
        """Have the robot follow a model whenever the dead-man is held."""
        self._following = self.leased().follow(model, speed=self.speed)

    def hold_dead_man(self, is_held: bool) -> None:
        """Pass the page's signal on. Nothing here repeats it, so it ends when the page's does."""
        if following := self._following:
            following.hold() if is_held else following.let_go()

    def stop_following(self) -> None:
        """Brake, and follow no more."""
        following, self._following = self._following, None
        if following and not following.has_ended:
            following.close()

    def close(self) -> None:
        """Give everything up."""
        self.gateway.close()
        self.campaigns.close()
        self.hold_dead_man(False)
        self.return_lease()
        self.client.close()

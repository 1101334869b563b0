"""Keep other computers from publishing to a node or calling its services.

No ROS setting does that. From Jazzy on, LOCALHOST only stops a node from looking for others: it
listens on every interface, and answers a computer that names it as a static peer. Whitelisting the
loopback interface hides a node from local programs with default settings on Humble, and Cyclone
DDS listens on every interface regardless. So the kernel filters the middleware's own sockets.
"""

import ctypes
import errno
import os
import re
import socket
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.lifeline import ALLOW_REMOTE_VARIABLE

HOW_TO_OPEN = f"allow_remote:=true to a launch, or {ALLOW_REMOTE_VARIABLE}=true to a single node"

FAST_DDS = "rmw_fastrtps_cpp"
_CYCLONE_DDS = "rmw_cyclonedds_cpp"
# These open every socket for discovery along with a process's first node.
_MIDDLEWARES = FAST_DDS, "rmw_fastrtps_dynamic_cpp", _CYCLONE_DDS

_FAST_DDS_VARIABLES = "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE"
_FAST_DDS_FILE_VARIABLES = (
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
)
_FAST_DDS_FILES = "DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"
_SELECTS_TCP = re.compile("TCPv[46]|LARGE_DATA|P2P|EASY_MODE", re.IGNORECASE)

# Classic BPF, with the numbers of linux/filter.h, linux/if_arp.h and linux/if_packet.h.
_SO_ATTACH_FILTER = 26
_LOAD, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_PACKET_TYPE, _DEVICE_TYPE = -0x1000 + 4, -0x1000 + 28
_ARPHRD_LOOPBACK, _PACKET_LOOPBACK = 772, 5
_LOCAL_PACKETS_ONLY = (  # operation, instructions to skip if true and if false, operand
    (_LOAD, 0, 0, _DEVICE_TYPE),
    (_JUMP_IF_EQUAL, 2, 0, _ARPHRD_LOOPBACK),  # local unicast, to any of this computer's addresses
    (_LOAD, 0, 0, _PACKET_TYPE),
    (_JUMP_IF_EQUAL, 0, 1, _PACKET_LOOPBACK),  # the local copy of a multicast that was sent here
    (_RETURN, 0, 0, -1),  # keep the whole packet
    (_RETURN, 0, 0, 0),
)


def allows_remote(environment: Mapping[str, str]) -> bool:
    """Return whether the user has opened the node to other computers."""
    value = environment.get(ALLOW_REMOTE_VARIABLE) or "false"
    if value.lower() not in ("true", "false"):
        raise InputError(f"{ALLOW_REMOTE_VARIABLE} must be true or false, not {value!r}")
    return value.lower() == "true"


def require_confinable(middleware: str, environment: Mapping[str, str]) -> None:
    """Raise InputError if the middleware may connect to others in a way that is not filtered."""
    if middleware not in _MIDDLEWARES:
        raise _refusal(f"the middleware is {middleware}", "Use Fast DDS or Cyclone DDS")
    if middleware != _CYCLONE_DDS:
        for source, text in _fast_dds_settings(environment):
            if _SELECTS_TCP.search(text):
                raise _refusal(f"{source} makes Fast DDS use TCP", "Use UDP")


def drop_remote_packets() -> None:
    """Make each UDP socket that this process has now drop every packet from another computer."""
    code = b"".join(struct.pack("HBBi", *instruction) for instruction in _LOCAL_PACKETS_ONLY)
    buffer = ctypes.create_string_buffer(code)
    program = struct.pack("HP", len(_LOCAL_PACKETS_ONLY), ctypes.addressof(buffer))
    filtered = 0
    try:
        for udp_socket in _udp_sockets():
            udp_socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
            filtered += 1
    except OSError as error:
        raise _refusal(f"a socket cannot be filtered ({error.strerror})", "Run on Linux") from error
    if not filtered:  # Cyclone DDS has one transport at a time, so this is how its TCP shows
        raise _refusal("the middleware is configured without UDP", "Use UDP")


def _udp_sockets() -> Iterator[socket.socket]:
    """Yield a duplicate of each, and then close that duplicate."""
    for link in list(Path("/proc/self/fd").iterdir()):
        if not link.is_socket():
            continue
        try:
            duplicate = socket.socket(fileno=os.dup(int(link.name)))
        except OSError as error:
            if error.errno in (errno.EBADF, errno.ENOTSOCK):  # another thread has closed it since
                continue
            raise
        with duplicate:
            is_ip = duplicate.family in (socket.AF_INET, socket.AF_INET6)
            if is_ip and duplicate.type == socket.SOCK_DGRAM:
                yield duplicate


def _fast_dds_settings(environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each variable and file that can choose a transport."""
    for name in _FAST_DDS_VARIABLES:
        if environment.get(name):
            yield name, f"{name}={environment[name]}"
    named = (environment[name] for name in _FAST_DDS_FILE_VARIABLES if environment.get(name))
    for path in (*named, *_FAST_DDS_FILES):
        with suppress(OSError):  # Fast DDS goes on without such a file too
            yield path, Path(path).read_text(errors="replace")


def _refusal(cause: str, remedy: str) -> InputError:
    return InputError(
        f"other computers cannot be shut out, because {cause}. "
        f"{remedy}, or let them in by giving {HOW_TO_OPEN}"
    )

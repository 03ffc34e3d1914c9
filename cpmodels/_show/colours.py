"""A colour for each job, a shade of it for each copy, and a dark one for each vehicle's way."""

import colorsys

# Light enough for black labels, and the first ten far apart.
_PALETTE = (
    *("#6fa8dc", "#f6a04d", "#7cc47f", "#ee7b7b", "#b595d9", "#c49a7c", "#f2a0d0", "#d3d04f", "#5fd0d6", "#b0b7bf"),
    *("#3f84c9", "#ffd199", "#bfe6a8", "#d95757", "#8f7ee0", "#a5803a", "#d866b0", "#93a832", "#2fa79b", "#c6dbf5"),
)
# How much white is mixed in. More shades than these could not be told apart, so further copies take them in turn.
_SHADES = (0, 0.35, 0.62)
_GOLDEN_ANGLE = 0.381966
_LINE_COLOURS = ("#1d232a", "#c62828", "#1b7a3d", "#6a3fb5", "#b3640a", "#0b6f9c")


def job_colour(job: int, copy: int = 0) -> str:
    if job < len(_PALETTE):
        channels = [channel / 255 for channel in bytes.fromhex(_PALETTE[job][1:])]
    else:
        # These steps keep neighbours apart, however many there are.
        channels = list(colorsys.hls_to_rgb(job * _GOLDEN_ANGLE % 1, (0.58, 0.72, 0.82)[job % 3], 0.6))
    white = _SHADES[copy % len(_SHADES)]
    return "#" + bytes(round(255 * (channel + white * (1 - channel))) for channel in channels).hex()


def vehicle_colour(unit: int) -> str:
    return _LINE_COLOURS[unit % len(_LINE_COLOURS)]

"""What a bad line does to a frame."""


def lose(frame):
    return b""


def flip_a_bit(frame):
    middle = len(frame) // 2
    return frame[:middle] + bytes([frame[middle] ^ 0x10]) + frame[middle + 1 :]


def drop_a_byte(frame):
    return frame[:3] + frame[4:]


def cut_short(frame):
    return frame[:-4]


def unharmed(frame):
    return frame


FAULTS = (lose, flip_a_bit, drop_a_byte, cut_short)

"""Writers of the formats that no library exports, from their specifications."""

import struct

import numpy as np


def write_bci2000(path, steps, states, kind="int16", gains="", names="", layout=(3, 9)):
    """`steps` are (channel, sample). `layout` is the first bit and the length of StimulusCode."""
    count, (first, length) = len(steps), layout
    lines = [
        "[ State Vector Definition ]",
        "Running 1 0 0 0",
        f"StimulusCode {length} 0 {first // 8} {first % 8}",
        "[ Parameter Definition ]",
        "Source:Signal%20Properties int SamplingRate= 128Hz 256 1 % // the rate",
        f"Source list ChannelNames= {len(names.split())} {names} % % % // names",
        f"Source floatlist SourceChOffset= {count} {'2 ' * count}0 % % // offsets",
        f"Source floatlist SourceChGain= {count} {gains or '1 ' * count} 0.003 % % // gains",
    ]
    body = "\r\n".join([*lines, "", ""])
    top = f"BCI2000V= 1.1 HeaderLen= %6d SourceCh= {count} StatevectorLen= 5 DataFormat= {kind}\r\n"
    header = top % (len(top % 0) + len(body)) + body
    bits = np.asarray(states["Running"], "<u8") | np.asarray(states["StimulusCode"], "<u8") << first
    signals = np.ascontiguousarray(np.asarray(steps).T, kind).view("u1")
    path.write_bytes(
        header.encode() + np.hstack([signals, bits[:, None].view("u1")[:, :5]]).tobytes()
    )
    return path


def write_xdf(path, *streams, offsets=None, about=""):
    """Each stream is (type, rate, channels as (label, unit[, type]), times, samples).

    `offsets` are the streams' clock offsets, with None for a stream that has none.
    """

    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (kind, rate, channels, times, samples) in enumerate(streams, 1):
        is_text = isinstance(samples[0], str)
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit>"
            f"<type>{''.join(own)}</type></channel>"
            for label, unit, *own in channels
        )
        header = (
            f"<info><name>{kind}{number}</name><type>{kind}</type>"
            f"<channel_count>{len(channels)}</channel_count><nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels>{about}</desc></info>"
        )
        rows = [
            b"\x08"
            + struct.pack("<d", time)
            + (bytes([1, len(row)]) + row.encode() if is_text else np.asarray(row, "<f4").tobytes())
            for time, row in zip(times, samples, strict=True)
        ]
        name = struct.pack("<I", number)
        parts += [chunk(2, name + header.encode())]
        parts += [chunk(3, name + b"\4" + struct.pack("<I", len(rows)) + b"".join(rows))]
        if (offset := offsets[number - 1] if offsets else 0) is not None:
            parts += [chunk(4, name + struct.pack("<dd", times[0], offset))]
    path.write_bytes(b"".join(parts))
    return path


def write_discontinuous_edf(path, starts, events, rate=16, kind="EDF+D", end="\0"):
    """Write EDF+D with a record of a second at each of `starts`; `events` are (time, label).

    `end` closes each list of annotations but the last.
    """
    room = 40 + 20 * len(events)

    def row(width, *cells):
        return "".join(str(cell).ljust(width) for cell in cells)

    header = row(8, 0) + row(80, "X X X X", "Startdate X X X X") + "01.01.2000.00.00"
    header += row(8, 1024) + row(44, kind) + row(8, len(starts), 1) + row(4, 3)
    header += row(16, "C3", "C4", "EDF Annotations") + row(240, "") + row(8, "uV", "uV", "")
    header += row(8, *[-32768] * 3, *[32767] * 3) * 2 + row(240, "")
    header += row(8, rate, rate, room) + row(96, "")
    noise = np.random.default_rng(0).integers(-20, 20, (len(starts), 2, rate)).astype("<i2")
    records = []
    for at, start in enumerate(starts):
        timed = [f"+{time}\x14{label}\x14" for time, label in events] * (at == 0)
        texts = end.join([f"+{start}\x14\x14", *timed])
        records.append(noise[at].tobytes() + texts.encode().ljust(2 * room, b"\0"))
    path.write_bytes(header.encode() + b"".join(records))
    return path


def write_neuroscan(path, steps, width, stated=0, events=()):
    """`steps` are (channel, sample), of 1 µV; `events` are (sample, stimulus, flags)."""
    count = len(steps)
    header = bytearray(900 + 75 * count)
    samples = np.asarray(steps).T.astype(f"<i{width}").tobytes()
    struct.pack_into("<H4xH", header, 370, count, 128)
    struct.pack_into("<i", header, 864, stated)
    struct.pack_into("<i", header, 886, len(header) + len(samples))
    for at in range(count):
        struct.pack_into("<10s9xff", header, 900 + 75 * at, b"E%d" % at, at % 2, at // 2)
        struct.pack_into("<f8xf", header, 900 + 75 * at + 59, 204.8, 1)
    table = b"".join(
        struct.pack("<HBBl11x", code, 0, flags, len(header) + (sample + 1) * count * width)
        for sample, code, flags in events
    )
    path.write_bytes(header + samples + struct.pack("<Bll", 2, len(table), 0) + table)
    return path

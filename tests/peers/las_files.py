"""Small LAS files that state a CRS or no-data values, written by laspy, and a way to run the command."""

import os
import struct
import subprocess

import laspy
import numpy as np


def k3pc(*arguments, status=0):
    """Standard output and standard error of the command, which must end with this status."""
    command = [os.environ["K3PC_BINARY"], *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert status is None or done.returncode == status, f"{arguments}: {done.stderr}"
    return done


def geo_keys(keys):
    words = [1, 1, 0, len(keys)] + [word for key, code in sorted(keys.items()) for word in (key, 0, 1, code)]
    return laspy.VLR("LASF_Projection", 34735, record_data=struct.pack(f"<{len(words)}H", *words))


def write(path, xyz, crs=None, scale=0.01):
    """`crs` is WKT, or GeoTIFF keys as a dictionary. Intensity numbers the points."""
    is_wkt = isinstance(crs, str)
    header = laspy.LasHeader(point_format=6 if is_wkt else 1, version="1.4" if is_wkt else "1.2")
    xyz = np.asarray(xyz, float)
    header.scales, header.offsets = [scale, scale, 0.01], np.floor(xyz.min(axis=0))
    if is_wkt:
        header.global_encoding.wkt = True
        header.vlrs.append(laspy.VLR("LASF_Projection", 2112, record_data=crs.encode() + b"\0"))
    elif crs:
        header.vlrs.append(geo_keys(crs))
    las = laspy.LasData(header)
    las.x, las.y, las.z = xyz.T
    las.intensity = np.arange(len(xyz))
    las.write(path)
    return path


def wkt_of(path):
    with laspy.open(path) as reader:
        (record,) = [record for record in reader.header.vlrs if record.record_id == 2112]
    return record.record_data_bytes().decode().rstrip("\0")

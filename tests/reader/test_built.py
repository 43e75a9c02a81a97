"""The second reader must find in a new archive what laspy put into its source."""

import os
import subprocess

import laspy
import numpy as np

from archive import Archive
from meaning import Meaning, NoData


def test_missing_values_and_the_kind_of_time(tmp_path):
    header = laspy.LasHeader(point_format=6)
    header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    header.add_extra_dim(laspy.ExtraBytesParams("tree", "u2", no_data=[999]))
    las = laspy.LasData(header)
    las.x = las.y = las.z = np.arange(4.0)
    las.gps_time, las.tree = np.full(4, 3e8), [7, 999, 12, 999]
    las.write(tmp_path / "in.las")
    subprocess.run(
        [os.environ["K3PC_BINARY"], "build", tmp_path / "in.las", "-o", tmp_path / "a.k3pc"], check=True
    )

    archive = Archive((tmp_path / "a.k3pc").read_bytes())
    tree = [column.name for column in archive.description.columns].index("tree")
    assert archive.meaning == Meaning(0.0, [NoData(tree, 999, (7, 12))], "standard")
    archive.check_summaries()

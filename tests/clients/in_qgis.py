"""Runs inside QGIS. Usage: in_qgis.py URL STEM

It writes every point that QGIS finds at the address to STEM.npz, and a picture to STEM.png.
"""

import itertools
import sys

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointCloudLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QEventLoop, QSize

POINTS_IN_A_STRIP = 400_000
# No point lies this far from a whole number, so none is in two strips.
OFF_THE_GRID = 0.12345


def all_points(layer):
    """Asks strip by strip, because QGIS answers with a dictionary for each point."""
    extent = layer.extent().buffered(2)
    strips = layer.pointCount() // POINTS_IN_A_STRIP + 1
    edges = np.floor(np.linspace(extent.yMinimum(), extent.yMaximum(), strips + 1)) + OFF_THE_GRID
    columns = {}
    for low, high in itertools.pairwise(edges):
        strip = QgsGeometry.fromRect(QgsRectangle(extent.xMinimum(), low, extent.xMaximum(), high))
        points = layer.dataProvider().identify(0, strip, pointsLimit=2**31 - 1)
        for name in points[0] if points else []:
            columns.setdefault(name, []).append(np.array([point[name] for point in points], float))
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def draw(layer, path):
    # QGIS draws only an outline until it has sampled the attributes.
    while layer.statisticsCalculationState() == layer.PointCloudStatisticsCalculationState.Calculating:
        QgsApplication.processEvents(QEventLoop.WaitForMoreEvents)
    assert layer.renderer().type() != "extent"
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(900, 900))
    settings.setExtent(layer.extent())
    # Downloads need the events of this thread, so it must not block.
    job, loop = QgsMapRendererSequentialJob(settings), QEventLoop()
    job.finished.connect(loop.quit)
    job.start()
    loop.exec()
    job.renderedImage().save(path)


def main(url, stem):
    application = QgsApplication([], False)
    application.initQgis()
    layer = QgsPointCloudLayer(url, "k3pc", "ept")
    assert layer.isValid(), layer.error().summary()
    np.savez(f"{stem}.npz", crs=layer.crs().toWkt(), **all_points(layer))
    draw(layer, f"{stem}.png")


main(*sys.argv[1:])

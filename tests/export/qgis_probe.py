"""Run by the Python that has QGIS: load each file, render it, and report what QGIS saw."""

import json
import os
import sys

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def describe(source, picture):
    layer = QgsVectorLayer(source) if source.endswith(".gpkg") else QgsRasterLayer(source)
    box = layer.extent()
    seen = {
        "valid": layer.isValid(),
        "crs": layer.crs().authid(),
        "bounds": [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()],
    }
    if source.endswith(".tif"):
        settings = QgsMapSettings()
        settings.setLayers([layer])
        settings.setDestinationCrs(layer.crs())
        settings.setOutputSize(QSize(layer.width(), layer.height()))
        settings.setExtent(box)
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        job.renderedImage().save(picture)
        seen["legend"] = [[text, colour.name()] for text, colour in layer.legendSymbologyItems()]
        seen["information"] = layer.htmlMetadata()
    return seen


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    folder, *sources = sys.argv[1:]
    report = [describe(source, f"{folder}/qgis_{n}.png") for n, source in enumerate(sources)]
    print(json.dumps(report), flush=True)
    os._exit(0)  # Qt may crash while the interpreter shuts down

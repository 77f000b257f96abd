"""QGIS layer styles. QGIS applies `name.qml` by itself when it opens `name.tif`."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from snowgrid.export.styles import Scale

DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"


def style_xml(scale: Scale, units: str) -> str:
    """A style that colours band 1 by the scale's classes, each labelled with its unit."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    ends = {"Min": repr(scale.breaks[0]), "Max": repr(scale.breaks[-1])}
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        {f"classification{end}": value for end, value in ends.items()},
        type="singlebandpseudocolor",
        band="1",
        opacity="1",
        alphaBand="-1",
    )
    # Without this, QGIS would stretch the classes to the band's own extremes.
    SubElement(SubElement(renderer, "minMaxOrigin"), "limits").text = "None"
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        {f"{end.lower()}imumValue": value for end, value in ends.items()},
        colorRampType="DISCRETE",
        clip="0",
    )
    uppers = [*map(repr, scale.edges[1:-1]), "inf"]
    for upper, colour, label in zip(uppers, scale.colours, scale.labels(units), strict=True):
        SubElement(shader, "item", value=upper, color=colour, label=label, alpha="255")
    indent(root)
    return DOCTYPE + printable(tostring(root, encoding="unicode")) + "\n"


def printable(text: str) -> str:
    """Text without the control characters that XML forbids."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)

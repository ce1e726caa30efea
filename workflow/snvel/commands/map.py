"""`snvel map`: the 3-D flow of a saved fit or a galaxy survey, as a FITS file and a figure."""

from pathlib import Path

from snvel.commands.assignments import parse_assignments
from snvel.commands.terminal import bullets, printing_warnings
from snvel.errors import InputError
from snvel.figures import flow_map
from snvel.figures.style import styled
from snvel.files import atomic_file, refuse_existing
from snvel.fits.result import Fit
from snvel.galaxies.places import refuse_unused
from snvel.statistics.flow_cube import Grid, cube_field, flow_cube
from snvel.statistics.flow_map import plane_table
from snvel.statistics.flow_source import MAP_SETTINGS, open_flow, open_source

_GRID_SETTINGS = ("extent", "spacing")
_SUFFIXES = (".fits", ".fit", ".fits.gz")


def run(source: str, out: Path, assignments: list[str], overwrite: bool) -> None:
    """Map the flow of the fit or survey `source`, and write `out` and a PNG file beside it."""
    settings = parse_assignments(assignments)
    refuse_unused(list(settings), (*_GRID_SETTINGS, *MAP_SETTINGS), "setting", "map")
    grid = Grid(**{key: settings.pop(key) for key in _GRID_SETTINGS if key in settings})
    if not out.name.endswith(_SUFFIXES):
        raise InputError(f"--out must name a FITS file, such as flow.fits (got '{out}').")
    figure_path = out.with_name(out.name.removesuffix(".gz")).with_suffix(".png")
    for path in (out, figure_path):
        refuse_existing(path, overwrite, [source])
    with printing_warnings():
        opened = open_source(source)
        flow = open_flow(opened, "a map", **settings)
        field, h0 = cube_field(flow), flow.background.h0
        cube = flow_cube(flow, field, grid)
        is_mock = isinstance(opened, Fit) and "v_true" in opened.velocities
        plane = plane_table(field, grid.coordinates[-1], h0, with_structures=not is_mock)
        with atomic_file(out) as partial, atomic_file(figure_path) as partial_figure, styled():
            cube.writeto(partial)
            drawing = flow_map.draw(plane, "The local flow, in the supergalactic plane")
            drawing.figure.savefig(partial_figure)
        print(
            f"{source}: {len(grid.coordinates)}³ points, {grid.spacing:g} Mpc apart, out to "
            f"±{grid.coordinates[-1]:g} Mpc on the supergalactic axes, for H0 = {h0:.1f} km/s/Mpc"
        )
        print(bullets(flow.notes))
        print(f"The map is in {out}, and its figure in {figure_path}")

"""Giving several scenes, pieces or dates the same bands, and names of their own."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rsclassify.errors import InputError
from rsclassify.imagery import band_matching
from rsclassify.imagery.bands import numbered_apart
from rsclassify.imagery.files import selection
from rsclassify.imagery.files.inventory import Channel, Inventory
from rsclassify.imagery.files.scene_plan import ScenePlan
from rsclassify.imagery.probing import empty_in_all
from rsclassify.options.reading import InputOptions
from rsclassify.records import ModelBand
from rsclassify.support.addresses import local_file


def agree(
    planned: Sequence[ScenePlan],
    options: InputOptions,
    wanted: Sequence[ModelBand] | None,
    centres: np.ndarray | None,
    flag: str,
) -> None:
    """All get the bands of the first, less those that are empty in all. `flag` asked for it."""
    for scene in planned[1:]:
        _match_bands(scene, planned[0], bool(options.bands or wanted), flag)
    if wanted and centres is not None:
        for scene in planned:
            scene.keep_units_of(wanted, centres)
    asked = options.bands or wanted
    if not asked and (
        empty := empty_in_all((s.empty_among for s in planned), len(planned[0].chosen))
    ):
        for scene in planned:
            scene.leave_out(empty)


def _match_bands(scene: ScenePlan, first: ScenePlan, by_position: bool, flag: str) -> None:
    """Give a scene the first scene's bands, in their order and under their names."""
    matched = _same_bands(scene, first.chosen, by_position)
    if matched is None:
        ours, theirs = (selection.names_and_roles(s.chosen) for s in (scene, first))
        has_alpha = any(channel.alpha_index for channel in scene.chosen + first.chosen)
        remedy = "choose them with --bands" + " or set --alpha" * has_alpha
        if by_position:
            remedy = "choose them with --bands by name or role, such as red,nir"
        if len(scene.offered) == len(first.offered) == 1:
            remedy = "drop it if these are the bands of one scene"
        raise InputError(
            f"{scene.label} has {ours} but {first.label} has {theirs}; {flag} needs the same "
            f"bands in each, so {remedy}"
        )
    if matched != scene.chosen:
        scene.notes.append(
            f"Matched to the bands of {first.label}: {selection.band_names(matched)}"
        )
    scene.chosen, scene.known_as = matched, [channel.band for channel in first.chosen]


def _same_bands(scene: ScenePlan, first: list[Channel], by_position: bool) -> list[Channel] | None:
    wanted, among = (
        [c.band.for_model() for c in first],
        scene.chosen if by_position else scene.offered,
    )
    spare = (place for place, channel in enumerate(among) if not channel.default)
    places = band_matching.by_name([c.band for c in among], wanted, spare)
    if places and band_matching.roles_agree((among[place].band for place in places), wanted):
        return [among[place] for place in places]
    if len(bands := [c.band for c in scene.chosen]) != len(wanted):
        return None
    if places := band_matching.by_role(bands, wanted):
        return [scene.chosen[place] for place in places]
    clash = not by_position and any(a.named and b.name for a, b in zip(bands, wanted, strict=True))
    return scene.chosen if band_matching.roles_agree(bands, wanted) and not clash else None


def scene_names(inventories: Sequence[Inventory]) -> list[str]:
    """Namesakes are told apart by their folders, or else by number."""
    counts = Counter(inventory.name.casefold() for inventory in inventories)
    names = []
    for inventory in inventories:
        shared = counts[inventory.name.casefold()] > 1
        path = local_file(inventory.address) if shared else None
        folder = path.resolve().parent.name if path else ""
        names.append(f"{folder}_{inventory.name}" if folder else inventory.name)
    return numbered_apart(names)

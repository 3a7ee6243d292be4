"""From the inputs of one scene to its FileScene, noting each decision on the way."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsclassify.errors import InputError
from rsclassify.geometry.grid import Grid
from rsclassify.imagery import band_matching, band_overrides
from rsclassify.imagery.derived import indices
from rsclassify.imagery.derived.scene import DerivedScene
from rsclassify.imagery.files import alignment, selection, units
from rsclassify.imagery.files.aoi import AreaOfInterest
from rsclassify.imagery.files.file_scene import FileScene
from rsclassify.imagery.files.inventory import Channel, Inventory, Quality
from rsclassify.imagery.files.masks import quality_masks
from rsclassify.imagery.probing import empty_channels
from rsclassify.imagery.scene import Scene
from rsclassify.imagery.user_masks import UserMask
from rsclassify.imagery.validity import can_hold
from rsclassify.options.reading import InputOptions
from rsclassify.records import ModelBand
from rsclassify.support import limits
from rsclassify.support.messages import listing, warn


class ScenePlan:
    """Inputs whose bands have been chosen, but not yet put on a grid."""

    def __init__(
        self,
        inventories: list[Inventory],
        options: InputOptions,
        wanted: Sequence[ModelBand] | None,
        factors: Sequence[band_overrides.Factors],
    ) -> None:
        """`factors` has an entry for each inventory."""
        selection.name_bands(inventories)
        self._factors = factors
        self._input_of = {c.source: n for n, i in enumerate(inventories) for c in i.channels}
        self._inventories, self._options = inventories, options
        self.label = selection.scene_label(inventories)
        self.offered = [channel for inventory in inventories for channel in inventory.channels]
        self.notes = [note for inventory in inventories for note in inventory.notes]
        self._empty: set[tuple[object, int]] = set()
        if options.roles:
            self._declare_roles(options.roles)
        self._offer_indices(wanted)
        self.chosen = self._choose(wanted)
        #: The bands whose names and roles the chosen ones take in the stack: another scene's.
        self.known_as = [channel.band for channel in self.chosen]

    def stack(
        self, name: str, given: Sequence[UserMask], aoi: AreaOfInterest | None
    ) -> Scene | None:
        """None if the area of interest misses the scene."""
        if not any(channel.band.operands for channel in self.chosen):
            return self._files(name, given, aoi)
        offered = [channel.band for channel in self.offered]
        places = [offered.index(channel.band) for channel in self.chosen]
        for place, b in zip(places, self.known_as, strict=True):
            offered[place] = replace(offered[place], name=b.name, named=b.named, role=b.role)
        self.chosen = [self.offered[place] for place in indices.needed(offered, places)]
        self.known_as = [channel.band for channel in self.chosen]
        if (files := self._files(name, given, aoi)) is None:
            return None
        return DerivedScene(indices.Indices(offered, places, files.bands, files.dtype), files)

    def _files(
        self, name: str, given: Sequence[UserMask], aoi: AreaOfInterest | None
    ) -> FileScene | None:
        self._check_bands()
        band_overrides.warn_unless_settled(
            (d for c in self.chosen for d in c.doubts), self._options
        )
        sources = list(dict.fromkeys(channel.source for channel in self.chosen))
        grid, cuts = alignment.common_grid(sources, self._options.resolution)
        self._note_bands()
        channels = self._with_nodata(self._with_scaling(self.chosen))
        self.notes += alignment.alignment_notes(channels, grid, self._options.resampling) + cuts
        crop = None
        fills = band_overrides.fills(self._options.fill, self._dates())
        self.notes += band_overrides.fill_note(fills, [c.dtype for c in channels], self.label)
        masks, notes = quality_masks(self._quality(), grid, self._options.keep_clouds)
        self.notes += notes
        if aoi:
            if (placed := aoi.on(grid)) is None:
                return None
            crop, outline = placed
            masks.append(outline)
            self.notes.append(f"Cut to {aoi.label} (--aoi): {crop.width} x {crop.height} pixels")
        self._check_size(grid.crop(crop) if crop else grid)
        for mask in given:
            laid, notes = mask.on(grid, crop, channels, self.label)
            masks += laid
            self.notes += notes
        others = self.offered + [
            q.channel for inventory in self._inventories for q in inventory.quality
        ]
        pairs = zip(channels, self.known_as, strict=True)
        return FileScene(
            name,
            grid,
            [c.with_band(name=b.name, named=b.named, role=b.role) for c, b in pairs],
            crop=crop,
            masks=masks,
            fills=fills,
            resampling=self._options.resampling,
            sources=[channel.source for channel in others] + [mask.source for mask in given],
            paths=[p for inventory in self._inventories for p in inventory.paths]
            + (aoi.paths if aoi else []),
            notes=list(dict.fromkeys(self.notes)),
        )

    def empty_among(self, places: Sequence[int]) -> list[int]:
        """Those of the chosen bands, by place, that hold no data."""
        markers = [v for v in (self._options.nodata, self._options.fill) if v is not None]
        found = empty_channels([self.chosen[place] for place in places], markers)
        return [place for n, place in enumerate(places) if n in found]

    def leave_out(self, empty: Sequence[int]) -> None:
        gone = [self.chosen[place] for place in empty]
        self.notes.append(f"Left out as empty, with no data found: {selection.band_names(gone)}")
        self._empty = {(channel.source, channel.index) for channel in gone}
        self.chosen = [c for place, c in enumerate(self.chosen) if place not in empty]
        self.known_as = [b for place, b in enumerate(self.known_as) if place not in empty]

    def keep_units_of(self, wanted: Sequence[ModelBand], centres: np.ndarray) -> None:
        if not (self._options.raw_values or self._options.scale or self._options.offset):
            self.chosen, notes = units.as_fitted(self.chosen, wanted, centres)
            self.notes += notes

    def _declare_roles(self, roles: Sequence[str]) -> None:
        places = {(c.source, c.index): place for place, c in enumerate(self.offered)}

        def run(channels: Sequence[Channel]) -> list[int]:
            return [places[channel.source, channel.index] for channel in channels]

        def orders() -> Iterator[list[list[int]]]:
            usual = [[c for c in i.channels if c.default] for i in self._inventories]
            pairs = zip(self._inventories, usual, strict=True)
            every = [some if i.is_product else i.channels for i, some in pairs]
            for inputs in (every, usual):
                yield [[place for channels in inputs for place in run(channels)]]
                if len(roles) > 1:
                    yield [run(channels) for channels in inputs]
            for items in band_overrides.listed_bands(self._options):
                with suppress(InputError):  # as when --bands names the roles
                    yield [run(selection.choose(self._inventories, items))]

        bands, note = band_overrides.with_declared_roles(
            [channel.band for channel in self.offered],
            roles,
            lambda item: run(selection.choose(self._inventories, [item])),
            orders(),
            self.label,
        )
        self.notes.append(note)
        self.offered = [replace(c, band=b) for c, b in zip(self.offered, bands, strict=True)]
        for inventory in self._inventories:
            inventory.channels = [self.offered[place] for place in run(inventory.channels)]

    def _offer_indices(self, wanted: Sequence[ModelBand] | None) -> None:
        """An index is offered by the input of its first band, so that dates keep their order."""
        real = self.offered
        bands = indices.with_indices(
            [channel.band for channel in real],
            [self._input_of[channel.source] for channel in real],
            self._options.bands,
            wanted,
            lambda item: selection.choose(self._inventories, [item]),
            self.label,
            [place for place, channel in enumerate(real) if not channel.default],
        )
        self.offered = [replace(c, band=band) for c, band in zip(real, bands, strict=False)]
        for band in bands[len(real) :]:
            assert band.operands is not None
            index = replace(real[band.operands[0]], band=band, default=False, family=band.role)
            self.offered.append(index)
            self._inventories[self._input_of[index.source]].channels.append(index)

    def _dates(self) -> Sequence[Hashable]:
        """For each chosen band, its input; or for band files B4, B8, B4, B8, its round."""
        inputs = [self._input_of[channel.source] for channel in self.chosen]
        families = [channel.family for channel in self.chosen]
        if len(set(inputs)) < len(inputs) or len(set(Counter(families).values())) > 1:
            return inputs
        return [families[:place].count(family) for place, family in enumerate(families)]

    def _choose(self, wanted: Sequence[ModelBand] | None) -> list[Channel]:
        bands = [channel.band for channel in self.offered]
        spare = (place for place, channel in enumerate(self.offered) if not channel.default)
        if (
            wanted
            and not self._options.bands
            and (match := band_matching.find(bands, wanted, spare))
        ):
            found = [self.offered[place] for place in match.places]
            listed = selection.names_and_roles if match.by == "role" else selection.band_names
            self.notes.append(f"Matched the model's bands by {match.by}: {listed(found)}")
            if not band_matching.by_role(bands, wanted):
                selection.check_sensor(self._inventories, found, [band.name for band in wanted])
            return found
        chosen = selection.choose(self._inventories, self._options.bands)
        aside = any(inventory.aside for inventory in self._inventories)
        if wanted and not self._options.bands and aside and len(wanted) == len(self.offered):
            chosen = self.offered  # version 0.1 clustered a product's quality files too
        if wanted and not self._options.bands and len(chosen) > len(wanted):
            # The model may have been fitted on these bands, less the empty ones.
            self.chosen, self.known_as = chosen, []
            if len(empty := self.empty_among(range(len(chosen)))) == len(chosen) - len(wanted):
                self.leave_out(empty)
                chosen = self.chosen
        if wanted:
            band_matching.check_order([channel.band for channel in chosen], wanted, self.label)
        return chosen

    def _check_bands(self) -> None:
        read = {(c.source.address, c.index) for c in self.chosen}
        mixed = len({inventory.is_product for inventory in self._inventories}) > 1
        if mixed and len(read) < len(self.chosen):
            warn("a product is stacked with its own band files, which count twice; give it alone")
        if len(self.chosen) > limits.BANDS:
            raise InputError(
                f"{self.label} has {len(self.chosen):,} bands and the limit is {limits.BANDS:,}; "
                "choose fewer with --bands, or add --scenes if the inputs are separate scenes"
            )
        for channel in self.chosen:
            if channel.dtype.kind == "c":
                raise InputError(
                    f"{channel.source.label} holds complex numbers, which cannot be classified; "
                    "convert them to amplitude or intensity first"
                )
        if codes := [f"{c.band.name} of {c.source.label}" for c in self.chosen if c.categorical]:
            warn(
                f"{listing(codes, 4)} seems to hold quality flags, classes or palette entries, not "
                "measurements, but is clustered as a band; leave it out, or choose with --bands"
            )

    def _check_size(self, grid: Grid) -> None:
        if grid.width * grid.height > limits.SCENE_PIXELS:
            raise InputError(
                f"{self.label} would have {grid.width:,} x {grid.height:,} pixels and the limit is "
                f"{limits.SCENE_PIXELS:,}; use --aoi or a coarser --resolution"
            )

    def _note_bands(self) -> None:
        used = {(channel.source, channel.index) for channel in self.chosen} | self._empty
        left = [
            c
            for c in self.offered
            if (c.source, c.index) not in used and c.index != c.alpha_index and not c.band.operands
        ]
        if left:
            using, unused = selection.names_and_roles(self.chosen), selection.band_names(left)
            self.notes.append(f"Using {using}; left out {unused} (see --bands)")

    def _with_scaling(self, channels: list[Channel]) -> list[Channel]:
        numbers = [self._input_of[channel.source] for channel in channels]
        origins = [(self._inventories[number], self._factors[number]) for number in numbers]
        channels, notes = units.scaled(channels, origins, self._options.raw_values)
        self.notes += notes
        return channels

    def _with_nodata(self, channels: list[Channel]) -> list[Channel]:
        if (value := self._options.nodata) is not None:
            if math.isfinite(value) and not any(can_hold(c.dtype, value) for c in channels):
                warn(
                    f"--nodata {value:g} has no effect, since {self.label} stores "
                    f"{channels[0].dtype}; give the value as it is stored, before any scaling"
                )
            channels = [replace(c, nodata=(*c.nodata, float(value))) for c in channels]
        if values := sorted({v for c in channels for v in c.nodata if can_hold(c.dtype, v)}):
            self.notes.append(f"Nodata: {listing(f'{value:.10g}' for value in values)}")
        if masked := dict.fromkeys(c.source.label for c in channels if c.mask_index):
            self.notes.append(f"Masked by the mask band of {listing(masked)}")
        return channels

    def _quality(self) -> list[Quality]:
        """The quality layers of the products that give at least one band."""
        used = {channel.source for channel in self.chosen}
        inventories = [o for o in self._inventories if any(c.source in used for c in o.channels)]
        return list(dict.fromkeys(q for inventory in inventories for q in inventory.quality))

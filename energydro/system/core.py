"""The `System` class, and `load_system`."""

import os
from collections.abc import Mapping
from functools import cache, cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from energydro.errors import InputError, suggestion
from energydro.files import shipped
from energydro.io import energyscope, saving, sheets
from energydro.io import tables as table_files
from energydro.system import arrays, removal, schema
from energydro.system.changes import changed
from energydro.system.checks import checked
from energydro.system.faults import Faults, hint, shown
from energydro.system.schema import TABLES, Tables


class System:
    """An energy system and what is uncertain about it. It never changes: its methods return copies.

    Get one from `load_system` or `System.from_tables`. Power is in GW, energy in GWh, money in MCHF and
    emissions in kt of CO2-equivalent. Two systems are equal if their fingerprints are.

    Examples
    --------
    >>> import energydro
    >>> system = energydro.load_system()
    >>> float(system.data.max_capacity.sel(technology="NUCLEAR"))
    0.0
    >>> "price.NG" in system.uncertainty.index
    True
    """

    def __init__(self, _checked: Tables, _name: str = "") -> None:
        self._tables = saving.versioned(_checked, _name)

    @classmethod
    def _from_rows(cls, tables: Tables, faults: Faults, name: str = "Unnamed system") -> "System":
        return cls(checked(removal.drop_leftovers(tables, faults), faults), name)

    @classmethod
    def from_tables(cls, tables: Mapping[str, pd.DataFrame]) -> "System":
        """Return the system in data frames like those of `tables`. They are checked as files are.

        Parameters
        ----------
        tables
            By the name of each table, a data frame with the columns and units of its file.

        Returns
        -------
        System

        Raises
        ------
        InputError
            With the table, row and column of every fault.

        Examples
        --------
        >>> import energydro
        >>> tables = energydro.load_system().tables
        >>> tables["demand"]["demand"] *= 1.1
        >>> energydro.System.from_tables(tables) == energydro.load_system()
        False
        """
        faults = Faults("the tables")
        return cls._from_rows(table_files.read_frames(tables, faults), faults)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "System":
        """Return the system that `to_dict` stored.

        Parameters
        ----------
        stored
            The result of `to_dict`, also after a round trip through JSON.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If it is damaged, or of a later format.

        Examples
        --------
        >>> import energydro
        >>> system = energydro.load_system()
        >>> energydro.System.from_dict(system.to_dict()) == system
        True
        """
        faults = Faults("the stored system")
        return cls._from_rows(table_files.read_frames(saving.frames_from_json(stored), faults), faults)

    @property
    def name(self) -> str:
        """The name in its settings, or else that of its file."""
        return schema.settings(self._tables)["name"]

    @cached_property
    def _data(self) -> xr.Dataset:
        return arrays.dataset(self._tables)

    @cached_property
    def _uncertainty(self) -> pd.DataFrame:
        return arrays.parameters(self._tables)

    @property
    def data(self) -> xr.Dataset:
        """All its values, as read-only arrays by technology, resource, layer, month, service, sector and split."""
        return self._data.copy()

    @property
    def uncertainty(self) -> pd.DataFrame:
        """A row for each uncertain parameter, with its range in per cent of the nominal value."""
        return self._uncertainty.copy()

    @property
    def correlation(self) -> dict[tuple[str, str], float]:
        """The rank correlation of each pair of uncertain parameters that is not independent."""
        return arrays.pairs(self._tables)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of `data`, `uncertainty` and `correlation`. The name and the notes on sources do not count."""
        return arrays.digest(self._data, self._uncertainty, self.correlation)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A copy of each table, to edit and hand to `from_tables`."""
        frames = {}
        for name, table in TABLES.items():
            kinds = {column.name: column.kind for column in table.columns}
            frames[name] = pd.DataFrame(self._tables[name], columns=list(kinds)).astype(kinds)
        return frames

    def with_changes(self, changes: Mapping[str, Any]) -> "System":
        """Return a copy with some values replaced.

        Parameters
        ----------
        changes
            New values, in the units of the tables. A key is a setting (``carbon_price``), or a column and
            its row (``investment.PV``, ``flow.CCGT.NG``, ``demand.LIGHTING.HOUSEHOLDS``, ``max_percent.price.NG``).
            ``price.NG`` and ``capacity_factor.PV`` take one value or twelve, and ``price.NG.Jan`` is one month.
            ``uncertainty.price.NG`` takes the least and greatest change in per cent, or None to make it certain.
            ``correlation.price.NG.price.ELECTRICITY`` takes the rank correlation of two parameters, or None.

        Returns
        -------
        System

        Raises
        ------
        InputError
            With every key that is unknown and every value that a file could not hold either.

        Examples
        --------
        >>> import energydro
        >>> system = energydro.load_system().with_changes({"price.NG": 0.07, "carbon_price": 100})
        >>> float(system.data.price.sel(resource="NG", month=1))
        0.07
        """
        return System(changed(self._tables, changes))

    def without(self, *technologies: str) -> "System":
        """Return a copy without these technologies, their flows and their uncertain parameters.

        Parameters
        ----------
        *technologies
            Their names, as in the table ``technologies``.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If a name is unknown, or what is left fails the checks.

        Examples
        --------
        >>> import energydro
        >>> "WIND" in energydro.load_system().without("WIND").data.technology.values
        False
        """
        faults, known = Faults("the system without these technologies"), schema.names(self._tables, "technologies")
        for name in technologies:
            if name not in known:
                faults.add("technologies", f"{shown(name)} is no technology.{hint(str(name), known)}")
        faults.raise_any()
        left = removal.without(self._tables, "technology", technologies)
        return System(checked({name: [dict(row) for row in rows] for name, rows in left.items()}, faults))

    def to_dict(self) -> dict[str, Any]:
        """Return the system as strict JSON data, with a format version.

        Returns
        -------
        dict
            What `from_dict` reads.

        Examples
        --------
        >>> import energydro
        >>> energydro.load_system().to_dict()["format_version"] >= 1
        True
        """
        return saving.to_json(self._tables)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the tables to a folder of CSV files, or to a workbook if the name ends in ``.xlsx``.

        Nothing is overwritten or deleted. Files that already hold this system stay, and missing ones are added.

        Parameters
        ----------
        path
            The folder or the workbook.

        Returns
        -------
        pathlib.Path
            Where the tables are.

        Raises
        ------
        InputError
            If a file there differs. It is named, and nothing is written.

        Examples
        --------
        >>> import energydro
        >>> system = energydro.load_system()
        >>> energydro.load_system(system.save("my-system")) == system
        True
        """
        target = Path(path).expanduser()
        suffix = "" if target.is_dir() else target.suffix.lower()
        if suffix == ".xlsx":
            saving.save_workbook(self._tables, target)
        elif suffix in (*sheets.TEXT_SUFFIXES, ".xls", ".xlsm", ".ods", ".dat", ".json"):
            raise InputError(f"Cannot save a system as {target}: expected a folder, or a name that ends in .xlsx.")
        else:
            saving.save_folder(self._tables, target)
        return target

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[type, tuple[Tables]]:
        return System, (self._tables,)

    def _counts(self) -> dict[str, int]:
        return {
            "technologies": len(self._tables["technologies"]),
            "resources": len(self._tables["resources"]),
            "uncertain parameters": len(self._tables["uncertainty"]),
        }

    def __repr__(self) -> str:
        return f"<System {self.name!r}: {', '.join(f'{count} {what}' for what, count in self._counts().items())}>"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{what.capitalize()}</th><td>{n}</td></tr>" for what, n in self._counts().items())
        caption = f'<caption class="tex2jax_ignore mathjax_ignore">{escape(self.name)}</caption>'
        return f'<table class="dataframe">{caption}<tbody>{rows}</tbody></table>'


@cache
def _swiss() -> System:
    return load_system(shipped("data") / "swiss")


def load_system(path: str | os.PathLike[str] | None = None) -> System:
    """Read an energy system.

    Parameters
    ----------
    path
        A folder of CSV tables, an ``.xlsx`` workbook with the same tables, or an EnergyScope v1 ``.dat``
        file. By default, the paper's case: Switzerland in 2035, without nuclear power.

    Returns
    -------
    System

    Raises
    ------
    InputError
        With the file, row and column of every fault.

    Examples
    --------
    >>> import energydro
    >>> energydro.load_system().data.sizes["month"]
    12
    """
    if path is None:
        return _swiss()
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a folder, an .xlsx or a .dat file, not {shown(path)}.")
    source = Path(path).expanduser()
    faults, suffix = Faults(str(source)), source.suffix.lower()
    if not os.path.exists(source):
        beside = os.listdir(source.parent) if os.access(source.parent, os.R_OK) and source.parent.is_dir() else []
        raise InputError(f"{source} does not exist.{suggestion(source.name, beside[:1000])}")
    if source.is_dir():
        tables = table_files.read_folder(source, faults)
    elif suffix in (*sheets.WORKBOOK_SUFFIXES, ".xls", ".ods"):
        tables = table_files.read_workbook(source, faults)
    elif suffix == ".dat":
        tables = energyscope.read_data_file(source, _swiss()._tables, faults)
    else:
        advice = " A CSV file is one table: give the folder that holds them all." if suffix == ".csv" else ""
        raise InputError(f"{source} is not a folder of tables, an .xlsx workbook or a .dat file.{advice}")
    return System._from_rows(tables, faults, sheets.tidy(source.resolve().name if source.is_dir() else source.stem))

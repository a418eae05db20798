"""Make a user's folder, or bring it up to date, and say what changed.

The folder's Snakefile only includes the package's, so no rule can go stale. What the user may edit
is copied, and a manifest records each copy as it was handed out, which tells their edits from ours.
"""

import itertools
import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forlion import __version__
from forlion.errors import InputError, listing
from forlion.io.documents import read_document
from forlion.io.files import atomic, write_text
from forlion.study.folder import bundle
from forlion.study.folder.config import MERGED, STATE, changes, merge, merged_file
from forlion.study.folder.own_rules import digest, sort_edits

SNAKEFILE = """\
# Runs the workflow of the installed forlion. Rules of your own go at the end of this file.

from forlion.study.folder.upgrade import include_installed

include_installed(workflow)
"""
_MANIFEST = f"{STATE}/manifest.json"
_FIRST_RELEASE = Path(__file__).with_name("first_release.json")  # which wrote no manifest
_OUTPUTS = (
    "batches", "examples", "tables", "variants", "agreement.txt", "config.json", "proofs.json",
    "provenance.json", "report.html",
)  # fmt: skip


def include_installed(workflow: Any) -> None:
    """What a folder's Snakefile calls, so that plain `snakemake` follows an upgrade too."""
    try:
        for note in bring_up_to_date(Path(str(workflow.current_basedir))):
            print(note, file=sys.stderr)
    except InputError as error:
        sys.exit(f"error: {error}")
    workflow.include(str(bundle.root() / "Snakefile"), overwrite_default_target=True)


def is_checkout(folder: Path) -> bool:
    return folder.resolve() == bundle.root().resolve() or (folder / "src/forlion").is_dir()


def bring_up_to_date(folder: Path) -> list[str]:
    """One line for each thing that the user should know. With nothing to do, nothing is written."""
    if is_checkout(folder):
        return []
    upgrade = _Upgrade(folder)
    # What can fail on the user's input comes before anything is moved.
    configs = {name: upgrade.merged_config(name) for name in MERGED}
    notes = [*upgrade.keep_results(), *upgrade.retire_rules(), *upgrade.copy_files()]
    for name, merged in configs.items():
        notes += upgrade.write_config(name, merged)
    upgrade.finish()
    return notes


class _Upgrade:
    def __init__(self, folder: Path) -> None:
        self.folder, self.today = folder, bundle.editable_files()
        recorded = (folder / _MANIFEST).is_file()
        self.released = _read_manifest(_FIRST_RELEASE)
        self.before = _read_manifest(folder / _MANIFEST) if recorded else self.released
        self.configs = dict(self.before["configs"])
        self.digests = {name: digest(path.read_bytes()) for name, path in self.today.items()}
        self.edited = {
            name
            for name, new in self.digests.items()
            if self._theirs(name) not in (None, new, self.before["files"].get(name))
        }
        snakefile = folder / "Snakefile"
        self.has_copies = snakefile.is_file() and b"include_installed" not in snakefile.read_bytes()
        self.outdated = self.has_copies or (recorded and self.before["version"] != __version__)
        version = self.before["version"]
        names = (f"earlier/{version}" + f"-{i}" * (i > 1) for i in itertools.count(1))
        self.earlier = next(name for name in names if not (folder / name).exists())

    def keep_results(self) -> Iterator[str]:
        """A new version would overwrite them, or take their batches for its own."""
        results, figures = self.folder / "results", self.folder / "figures"
        drawn = [p for p in figures.glob("*.pdf") if p.with_suffix(".png").is_file()]
        made = [
            *(results / name for name in _OUTPUTS if (results / name).exists()),
            *(path.parent for path in results.glob("*/study.json")),
            *drawn,
            *(path.with_suffix(".png") for path in drawn),
        ]
        if self.outdated and made:
            for path in made:
                self._set_aside(path.relative_to(self.folder).as_posix())
            yield f"The results and figures of the earlier version are now in {self.earlier}/."

    def retire_rules(self) -> Iterator[str]:
        """Replace the first release's copies by one include, and keep what the user added."""
        snakefile = self.folder / "Snakefile"
        if snakefile.exists() and not self.has_copies:
            return
        parts = {"Snakefile": ""}
        for name, released in self.released["files"].items() if self.has_copies else ():
            path = self.folder / name
            if not (bundle.is_machinery(name) and path.is_file()):
                continue
            if digest(data := path.read_bytes()) == released:
                self._remove(name)
                continue
            self._set_aside(name)
            note = f"{name}: your copy is now {self.earlier}/{name}."
            if name not in self.released["statements"]:
                yield f"{note} It no longer runs."
                continue
            text = data.decode("utf-8-sig", "replace").replace("\r\n", "\n")
            own, left = sort_edits(text, self.released["statements"][name])
            if own and name != "Snakefile":
                # In its old place, since a rule finds its script from there.
                self._write(name, own + "\n")
            parts[name] = own if name == "Snakefile" else f'include: "{name}"' * bool(own)
            lost = f" Your changes to these no longer run: {', '.join(left)}." * bool(left)
            yield note + " What you added to it still runs." * bool(own) + lost
        last = parts.pop("Snakefile")
        pieces = filter(None, [SNAKEFILE.strip(), *parts.values(), last])
        self._write("Snakefile", "\n\n\n".join(pieces) + "\n")
        if self.has_copies:
            yield "Snakefile: it now includes the installed workflow, in place of a copy."

    def copy_files(self) -> Iterator[str]:
        renewed = []
        for name, source in self.today.items():
            theirs, new = self._theirs(name), self.digests[name]
            if name not in self.edited and theirs != new:
                self._copy(source, name)
                renewed += [name] * (theirs is not None)
            elif name in self.edited and new != self.before["files"].get(name):
                self._copy(source, f"{name}.new")
                yield f"{name}: kept for your edits. Today's is beside it, as .new."
        # A file that we no longer ship stays: the user's config may name it.
        if renewed:
            yield f"Brought up to date, since you had not edited them: {listing(renewed)}."

    def merged_config(self, name: str) -> dict[str, Any] | None:
        """None where the file itself, once `copy_files` is done, is what should run."""
        path, today = self.folder / name, read_document(self.today[name])
        original, self.configs[name] = self.configs[name], today
        if not path.is_file() or original == today:
            return None
        edited = read_document(path)
        # The user may since have started again from today's.
        if len([*changes(today, edited)]) <= len([*changes(original, edited)]):
            return None
        merged = dict(merge(original, edited, today, self.edited))
        if merged == today and name not in self.edited:
            return None
        self.configs[name] = original
        self.edited.add(name)
        return merged

    def write_config(self, name: str, merged: dict[str, Any] | None) -> Iterator[str]:
        target = merged_file(self.folder, name).relative_to(self.folder).as_posix()
        if merged is None:
            (self.folder / target).unlink(missing_ok=True)
        elif self._write(target, json.dumps(merged, indent=1) + "\n"):
            keys = listing(changes(read_document(self.today[name]), merged))
            yield (
                f"{name}: your changes ({keys or 'none to any value'}) run on top of today's "
                f"config, and its other values are today's. The whole is in {target}."
            )

    def finish(self) -> None:
        manifest = {"version": __version__, "files": self.digests, "configs": self.configs}
        self._write(_MANIFEST, json.dumps(manifest) + "\n")

    def _theirs(self, name: str) -> str | None:
        path = self.folder / name
        return digest(path.read_bytes()) if path.is_file() else None

    def _made_room(self, name: str) -> Path:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def _write(self, name: str, text: str) -> bool:
        path = self._made_room(name)
        if path.is_file() and path.read_bytes() == text.encode():
            return False
        write_text(path, text)
        return True

    def _copy(self, source: Path, name: str) -> None:
        with atomic(self._made_room(name)) as temporary:
            shutil.copyfile(source, temporary)

    def _set_aside(self, name: str) -> None:
        shutil.move(self.folder / name, self._made_room(f"{self.earlier}/{name}"))

    def _remove(self, name: str) -> None:
        path = self.folder / name
        path.unlink()
        if not any(path.parent.iterdir()) and path.parent != self.folder:
            path.parent.rmdir()


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads(path.read_bytes()))
        if {"version", "files", "configs"} <= set(manifest):
            return manifest
    except (ValueError, TypeError):
        pass
    raise InputError(f"{path}: damaged; delete it, and your files will be kept as they are")

"""The example basin: generate it once, then run it like any other."""

import shutil
import uuid
from os import PathLike
from pathlib import Path

from wrgeo.atomic import cannot_write
from wrgeo.config.reading import read_pipeline
from wrgeo.errors import OutputError
from wrgeo.pipeline.result import Run
from wrgeo.pipeline.running import DEFAULT_PARENT, run

DEMO_FOLDER = DEFAULT_PARENT / "demo"


def demo(out: str | PathLike[str] | None = None) -> Run:
    """Generate a basin in the agencies' own layouts, and run it.

    Parameters
    ----------
    out : path, optional
        By default data_processed/demo. The basin goes in its folder "inputs", unless it is there.

    Returns
    -------
    Run

    Examples
    --------
    >>> wrgeo.demo("demo").manifest["generated"]
    True
    """
    folder = DEMO_FOLDER if out is None else Path(out)
    return run(demo_pipeline(folder), folder)


def demo_pipeline(folder: Path) -> Path:
    """An earlier example is kept, since the user may have changed its options."""
    inputs = folder / "inputs"
    pipeline = inputs / "pipeline.toml"
    if not inputs.exists():
        _generate(inputs)
    if not pipeline.is_file() or not read_pipeline(pipeline).generated:
        raise OutputError(f"{inputs} is not the example basin. Move it, or choose another --out.")
    return pipeline


def _generate(inputs: Path) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    from wrgeo.example import write_example

    scratch = inputs.with_name(f".inputs.{uuid.uuid4().hex[:8]}.part")
    try:
        scratch.mkdir(parents=True)
        write_example(scratch)
        scratch.rename(inputs)
    except (OSError, DataSourceError, DataLayerError) as error:
        raise cannot_write(inputs, OSError(*error.args)) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)

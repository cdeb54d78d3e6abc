import compileall
import subprocess
import sys
from pathlib import Path
from shutil import copytree

import nemclear.ordc
from nemclear import DemandCurve, Offer
from nemclear.clearing.result import Price


def test_field_docstring_reaches_pydantic_and_help():
    assert Offer.model_fields["mw"].description == "Each band's size (BANDAVAIL)."
    assert "\n    mw: Each band's size (BANDAVAIL).\n" in Offer.__doc__
    assert DemandCurve.model_fields["mw"].description == "The size of each step."
    assert Price.price.__doc__ == "The regional reference price (RRP), in $/MWh."


def test_bytecode_only_install_imports_without_docstrings(tmp_path):
    package = tmp_path / "nemclear"
    copytree(Path(nemclear.ordc.__file__).parent, package / "ordc")
    (package / "__init__.py").touch()
    compileall.compile_dir(package, legacy=True, quiet=1)
    for source in list(package.rglob("*.py")):
        source.unlink()
    code = (
        "from nemclear.ordc import curve\n"
        "print(curve.__file__[-4:], curve.CurveSteps.model_fields['mw'].description, curve.CurveSteps().mw)"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == ".pyc None ()\n", run.stderr

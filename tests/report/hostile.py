"""A run in which every name a user can choose is a formula or markup."""

from tests.basins import TinyBasin

FORMULA = "=1+1"
SCRIPT = "<script>window.ran = 1</script><img src=x onerror=window.ran=1>$\\frac{$"


def hostile_run(folder):
    basin = TinyBasin(folder, {FORMULA: (400, 4, None), SCRIPT: (4000, 4, None)})
    basin.watershed_names = [FORMULA, SCRIPT]
    basin.add("@SUM(1)", "west", {FORMULA: 5}, document_number=SCRIPT).add(
        SCRIPT, "stem", {SCRIPT: 5}
    )
    return basin.run(name=SCRIPT)

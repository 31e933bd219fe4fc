"""What a study can repeat: a file for each kind."""

from dualcell._study.kinds.kind import Kind
from dualcell._study.kinds.replay import Replay
from dualcell._study.kinds.solve import Solve
from dualcell._study.kinds.traffic import Traffic

KINDS: dict[str, Kind] = {kind.name: kind for kind in (Solve(), Traffic(), Replay())}

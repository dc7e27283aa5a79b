"""How cautious the search is by default."""

from flowreg.live.cost import LiveCost
from flowreg.live.planning.metering import Caution

# Chosen for `hedged` on validation days. The environment's proposals use them too.
MARGIN = 3.0
PATIENCE = 45.0
LEAST_CREDIT = 0.6
HORIZON = 60
SLIPPAGE = 0.25
LEAST_FLIGHTS = 2
HURDLE = 10.0  # for agents that search long, and so pick the luckiest of many estimates


def usual_caution(cost: LiveCost, hurdle: float = 0.0) -> Caution:
    return Caution(
        float(cost.regulation_fee + hurdle * cost.delay_weight),
        MARGIN * cost.delay_weight,
        PATIENCE,
        LEAST_CREDIT,
        HORIZON,
        SLIPPAGE,
        LEAST_FLIGHTS,
    )

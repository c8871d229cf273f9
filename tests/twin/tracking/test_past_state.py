import pytest

from tests.campaign_plants import HOURS_A_DAY, campaign_plant
from tests.twins import events_of
from twin.learning import learn


@pytest.mark.parametrize("seed", [10, 13])
def test_the_order_of_its_campaigns_is_not_held_against_a_twin(seed):
    """With campaigns of their own, runs of these twins fill the large buffers unlike the log."""
    learned = learn(events_of(campaign_plant(seed), hours=5 * HOURS_A_DAY + 0.1))
    assert learned.line.campaigns
    assert learned.disagreement is None

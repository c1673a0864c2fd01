from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from cophase_channel.rounds.roster import Roster
from cophase_core.protocol.messages import Hello

NODES = st.sampled_from("abcdef")
INDICES = st.lists(st.integers(0, 9), max_size=3, unique=True)


class RosterAgainstADictionary(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.roster, self.owners, self.killed = Roster(), {}, set()

    @rule(node=NODES, size=st.integers(1, 3), held=INDICES, wanted=INDICES)
    def join(self, node, size, held, wanted):
        known = node in self.owners.values() or node in self.killed
        assert (node in self.roster) == known
        if known:
            return
        expected, candidates = [], iter([*held, *sorted(wanted), *range(40)])
        while len(expected) < size:
            if (index := next(candidates)) not in self.owners and index not in expected:
                expected.append(index)
        assert self.roster.admit(Hello(node=node, count=size, held=held), wanted, 0) == sorted(expected)
        self.owners |= dict.fromkeys(expected, node)

    @rule(node=NODES)
    def leave(self, node):
        assert self.roster.remove(node) == sorted(index for index, owner in self.owners.items() if owner == node)
        self.owners = {index: owner for index, owner in self.owners.items() if owner != node}

    @rule(sensors=INDICES)
    def kill(self, sensors):
        nodes = {self.owners.pop(index) for index in sensors if index in self.owners}
        assert self.roster.dismiss(sensors) == nodes
        self.killed |= nodes - set(self.owners.values())

    @invariant()
    def every_index_has_one_owner(self):
        described = [(index, node["node"]) for node in self.roster.describe() for index in node["sensors"]]
        assert sorted(described) == sorted(self.owners.items())
        assert [(index, self.roster.owner(index)) for index in self.roster.sensors()] == sorted(self.owners.items())


TestRoster = RosterAgainstADictionary.TestCase
TestRoster.settings = settings(max_examples=40, stateful_step_count=25)

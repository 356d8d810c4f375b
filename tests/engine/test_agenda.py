import math
import random

from stream_dera.engine.agenda import Agenda


def test_it_agrees_with_a_plain_dictionary():
    dice, agenda, plain = random.Random(0), Agenda(), {}
    for _ in range(5000):
        serial, time, action = dice.randrange(20), dice.choice([math.inf, *range(30)]), dice.random()
        if action < 0.8:
            agenda.set(serial, plain.__setitem__(serial, time) or time)
        elif action < 0.9:
            agenda.drop(serial)
            plain.pop(serial, None)
        else:
            assert agenda.first() == min(plain.values(), default=math.inf)
            due = sorted(serial for serial in plain if plain[serial] < time)
            assert agenda.take_before(time) == due
            plain = {serial: plain[serial] for serial in plain if serial not in due}

#!/bin/sh
# Twenty stations share a channel. A packet takes 2 slots, and turning to another station takes 1.
set -e

for discipline in skipping exhaustive; do
	echo "$discipline:"
	tailbound model polling --stations 20 --service 2 --switchover 1 --k 2 --discipline $discipline \
		--sweep arrival=0.003..0.019 --steps 5 --simulate --length 200000
	echo
done
echo 'Skipping the empty stations wins until the channel is nearly full.'

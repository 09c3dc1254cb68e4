#!/bin/sh
# A queue of 100 places is offered 1.5 packets in the time in which it serves 1.1.
set -e

echo 'It must drop 27%, whatever the access interval. The interval sets the delay:'
tailbound model diffusion --arrival 1.5 --limit 100 --service 1.1 --access 10..80 \
	--sweep access.high=40..100 --steps 4 --show sojourn,reject
printf '\nIf the service may rise, these are the cheapest ramps for a sojourn of 10 and a loss of 1%%:\n'
tailbound model diffusion --arrival 1.5 --limit 100 --max-sojourn 10 --max-reject 1% --peak-weight 0.02

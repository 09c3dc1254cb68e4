#!/bin/sh
# Three publishers send 2, 3 and 5 messages a second. A unit of service rate costs as much as 10 ms of delay.
set -e

echo 'The cheapest rate is twice the load:'
tailbound model broker --arrival 2,3,5 --penalty 0.01 --delay 0.25
printf '\nThere 8%% of the messages take over 250 ms. Keeping that to 1%% costs a little more:\n'
tailbound model broker --arrival 2,3,5 --penalty 0.01 --delay 0.25 --violation 1% --simulate

#!/usr/bin/env bash
# Sends a video through `tag` and a Linux queue, and captures it on both sides. It must run in a
# network namespace of its own, whose loopback device it shapes.
#
#   queue.sh LOSSVIS VIDEO FOLDER BITS_A_SECOND MARKING
set -euo pipefail
lossvis=$1 video=$2 folder=$3 rate=$4 marking=$5
[[ $(ip -o link show up | wc -l) == 0 ]] || { echo "this is no fresh network namespace" >&2; exit 1; }
ip link set lo up

# All classes share the rate, and a better one takes what it needs first. Packets with no class go
# to 1:13, a plain queue of 200 ms.
room=$((rate / 8 / 5))
tc qdisc add dev lo root handle 1: htb
tc class add dev lo parent 1: classid 1:1 htb rate "${rate}bit" quantum 1500
for class in 0 1 2 3; do
    tc class add dev lo parent 1:1 classid "1:1$class" htb rate 1kbit ceil "${rate}bit" prio "$class" quantum 1500
    tc qdisc add dev lo parent "1:1$class" bfifo limit $((class == 0 || class == 3 ? room : room / 4))
done
for class in 0 1 2; do
    tc filter add dev lo parent 1: protocol ip prio 1 u32 match ip dport 5006 0xffff \
        match ip dsfield $(((34 + 2 * class) << 2)) 0xfc flowid "1:1$class"
done
tc filter add dev lo parent 1: protocol ip prio 2 u32 match ip dport 5006 0xffff flowid 1:13

pids=()
trap 'kill -TERM "${pids[@]}"; wait' EXIT
for side in sent:5004 got:5006; do
    rm -f "$folder/${side%:*}.pcapng"
    dumpcap -q -i lo -f "udp dst port ${side#*:}" -w - >"$folder/${side%:*}.pcapng" 2>/dev/null &
    pids+=($!)
done
"$lossvis" tag --quiet --listen 5004 --forward 5006 --marking "$marking" >/dev/null &
pids+=($!)

sleep 1
ffmpeg -v error -nostdin -re -i "$video" -c copy -bsf:v h264_mp4toannexb -rtpflags h264_mode0 -f rtp rtp://127.0.0.1:5004 >/dev/null
sleep 1.5

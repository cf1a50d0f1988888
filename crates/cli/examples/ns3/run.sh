#!/usr/bin/env bash
# Sends a video over Wi-Fi in ns-3, and reports what the viewer sees. It needs g++ and libns3-dev.
#
#   run.sh VIDEO FOLDER [METRES]
set -euo pipefail
video=$1
folder=$2
metres=${3:-25}
lossvis=${LOSSVIS:-lossvis}
source=$(dirname "$0")/wifi.cc

mkdir -p "$folder"
if [[ ! "$folder/wifi" -nt "$source" ]]; then
    g++ -std=c++17 -o "$folder/wifi" "$source" \
        -lns3-core -lns3-network -lns3-wifi -lns3-internet -lns3-mobility
fi

"$lossvis" trace "$video" -o "$folder/trace.csv"
"$folder/wifi" --metres="$metres" <"$folder/trace.csv" >"$folder/arrived.csv"
"$lossvis" replay "$video" --received "$folder/arrived.csv" --out "$folder"

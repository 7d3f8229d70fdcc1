#!/bin/bash
# How the captures here were made, with release 0.1.0 as `feedcli`. They are never made again: times would differ.
export FEEDCLI_CONFIG=config.toml BROKER_TOKEN=made-up-token-in-the-environment
here=ws://127.0.0.1:18761
serve() { exec 3< <(exec feedcli serve --seed 7 "$@"); server=$!; read -r <&3; }
stop() { kill "$server"; wait "$server"; }
record() { feedcli "${@:2}" --record "$1" >/dev/null </dev/null; }

serve --port 18761 --rate 8
record consolidated.jsonl.gz check ETH/BTC --venue consolidated --url $here/consolidated --duration 2
record consolidated-a.jsonl.gz check ETH/BTC --venue consolidated --url $here/cfs --channel ticker,book,trades --duration 1
record idax.jsonl.gz check ETH/BTC --venue idax --duration 2
record b2trader.jsonl.gz check ETH/BTC --duration 2
record b2trader-ticker.jsonl ticker ETH/BTC --venue desk -n 2
record consolidated-sources.jsonl sources ETH/BTC --demo --venue consolidated --once
record idax-snapshots.jsonl book ETH/BTC --venue idax --snapshots -d 5 -n 3
record raw.jsonl raw $here/ws --send '{"event":"addChannel","channel":"idax_sub_eth_btc_ticker"}' -n 3
stop

serve --port 18761 --rate 60
timeout -s KILL 3 feedcli trades ETH/BTC --venue idax --record killed.jsonl.gz >/dev/null
stop
serve --port 18761 --rate 100 --fault gap
record gap.jsonl.gz book ETH/BTC -n 70
stop
serve --port 18761 --rate 100 --fault drop
record drop.jsonl.gz book ETH/BTC --venue idax -n 70
stop
serve --port 18761 --rate 100 --fault garbage
record garbage.jsonl.gz trades ETH/BTC --venue consolidated --url $here/consolidated -n 90
stop

# The runs above store no HTTP answers, so here the simulator plays a made-up Binance session.
serve --port 18762 --replay http-script.jsonl
record http-book.jsonl book ETH/BTC --venue mirror -n 3
record http-kline.jsonl kline ETH/BTC --venue mirror --history 2 --duration 1.5
stop

#!/bin/sh
# Draws the curves of accuracy.md again and prints their tables: accuracy.sh BINARY
set -eu
binary=$(realpath "${1:?usage: $0 BINARY}")
cd "$(dirname "$0")/images"

curve() {
    name=$1
    shift
    "$binary" sweep "$@" --svg "$name.svg" --force
}

curve snr snr --values=-16:2:6 --sync blind,perfect --trials 40
curve symbols symbols --values 10,14,25,50,100,200 --snr=-4 --sync told
curve false-alarm false-alarm --method paper --sync perfect
curve fft fft --values 64,128,256,512 --snr=-8 --trials 10
curve antennas antennas --values 2,3,4,6,8,12,16 --snr 0
curve modulation modulation --snr 0
curve timing-offset timing-offset --sync blind,perfect --trials 10
curve cfo cfo --sync blind,perfect --trials 10
curve doppler doppler --trials 10

#!/bin/sh
# Draws the curves of accuracy.md again and prints their tables: accuracy.sh BINARY [NAME...]
set -eu
binary=$(realpath "${1:?usage: $0 BINARY [NAME...]}")
shift
wanted=$*
cd "$(dirname "$0")/images"

curve() {
    name=$1
    shift
    case " ${wanted:-$name} " in
    *" $name "*)
        printf '\n== %s: sfbcscope sweep %s\n' "$name" "$*"
        "$binary" sweep "$@" --svg "$name.svg" --force
        ;;
    esac
}

# Four antennas and a strong signal, so that an error is the impairment's and not the noise's.
outdoors() {
    name=$1
    shift
    curve "$name" "$name" --code SA,SM2,SM3,AL,STBC,FSTD --antennas 4 --used 96 --snr 15 --trials 10 "$@"
}

# The paper's set-up.
curve snr snr --values=-16:2:6 --sync blind,perfect --trials 15
curve sensitivity snr --values=-14:2:4 --code all --method pooled --by-code --trials 25
curve symbols symbols --values 10,14,25,50,100,200 --snr=-4 --sync told --trials 10
curve false-alarm false-alarm --method paper --sync perfect --trials 10
curve fft fft --values 64,128,256,512 --snr=-8 --trials 10
curve antennas antennas --values 2,3,4,6,8,12,16 --snr 0 --trials 10
curve modulation modulation --snr 0 --trials 10
curve timing-offset timing-offset --sync blind,perfect --trials 5
curve cfo cfo --sync blind,perfect --trials 5
curve doppler doppler --trials 10

curve one-antenna snr --values=-8:4:20 --code AL,STBC,FSTD --antennas 1 --used 96 --method pooled --by-code --trials 40

outdoors rician
outdoors neighbour
outdoors noise-source
outdoors load

# Every built-in code on random links.
curve mix mix --method pooled --trials 20

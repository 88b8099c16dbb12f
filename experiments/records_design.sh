#!/usr/bin/env bash
# Take each published record to a controller in one command, with the order left to the data.
records=${OPTLQG_DATA:-$(dirname "$0")/../../shared/data}/records
TIMEFORMAT='%U s'
while read -r file inputs outputs; do
    echo "== $file"
    time optlqg design "$records/$file" -u "$inputs" -y "$outputs" 2>&1 | grep -E '^(warning|error|Controller)'
done <<'END'
dryer.dat 1 2
DCmotor_prbs_open_exp.csv u y
winding.dat 1-5 6-7
glassfurnace.dat 2-4 5-10
dryer2.dat 2-4 5-7
tclab_mimo.txt 2-3 4-5
CD_player_arm_dat.mat 1-2 3-4
flutter.dat 1 2
END

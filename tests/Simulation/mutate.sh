# Shared by the scripts that change a copy of the source and expect the simulator to notice. The product has no switch for that.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files -co --exclude-standard -z | xargs -0 cp --parents -t "$copy"
cd "$copy"
wanted=" $* "
survivors=0

# mutate NAME FILE OLD NEW [MESSAGE]: the first seed that fails must give MESSAGE, if one is named.
mutate() {
    local name=$1 file=$2 old=$3 new=$4 message=${5:-} source seed cause
    [[ $wanted == "  " || $wanted == *" $name "* ]] || return 0
    source=$(<"$file")
    [[ $source == *"$old"* ]] || { echo "$name: $file no longer has the text to change"; exit 2; }
    printf '%s\n' "${source//"$old"/"$new"}" >"$file"
    dotnet build tests/Simulation -v q -p:RunAnalyzers=false -p:TreatWarningsAsErrors=false >build.log || { cat build.log; exit 2; }
    dotnet tests/Simulation/bin/Debug/net10.0/OrleansPbr.Simulation.dll -noColor -method '*No_seed*' >run.log || true
    printf '%s\n' "$source" >"$file"

    seed=$(grep -o 'PBR_SEEDS=[0-9]*' run.log || true)
    cause=$(grep -A1 FAIL run.log | tail -1 | sed 's/^ *//' || true)
    if [[ -n $seed && $cause == *"$message"* ]]; then
        echo "$name: caught by seed ${seed#*=}: ${cause:0:200}"
    else
        echo "$name: NOT CAUGHT ${message:+by its assertion. }${cause:0:200}"
        survivors=$((survivors + 1))
    fi
}

#!/bin/sh
# Lets Snakemake's generic cluster executor tell a job that runs from one that the scheduler killed.
#
#   cluster.sh submit COMMAND... SCRIPT   submits SCRIPT, made to leave its exit status in a file
#   cluster.sh status 'COMMAND' ID        prints running, success or failed
#
# A job that has left no status, and that COMMAND ID no longer finds, was killed.
jobs="$PWD/.snakemake/cluster"
action=$1
shift

if [ "$action" = submit ]; then
    mkdir -p "$jobs"
    for script; do :; done
    ended=$(mktemp "$jobs/ended.XXXXXXXX")
    quoted=$(printf '%s' "$ended" | sed "s/'/'\\\\''/g")
    body=$(tail -n +2 "$script")
    printf '%s\n(\n%s\n)\nstatus=$?\necho $status > '"'%s'"'\nexit $status\n' "$(head -n 1 "$script")" "$body" "$quoted" > "$script"
    said=$("$@") || exit
    id=$(printf '%s\n' "$said" | head -n 1)
    ln -sf "$ended" "$jobs/$id"
    printf '%s\n' "$id"
    exit
fi

ask=$1
id=$2
# A shared disk may show the status some time after the job has gone, and a busy scheduler may not answer.
for pause in 1 2 4 8 15 0; do
    if [ -s "$jobs/$id" ]; then
        [ "$(cat "$jobs/$id")" = 0 ] && echo success || echo failed
        exit
    fi
    said=$($ask "$id" 2>/dev/null)
    case $? in
        0) case $said in *"error reason"*) echo failed ;; *) echo running ;; esac; exit ;;
        127) echo running; exit ;;  # no such command here, so only the status can tell
    esac
    sleep $pause
done
echo failed

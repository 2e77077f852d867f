_rowferry() {
  # Bash also splits words at = and :, so the parts that touch are joined again.
  local line=${COMP_LINE:0:COMP_POINT} words=() part
  for part in "${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
    if [[ $line == [[:space:]]* || ${#words[@]} -eq 0 ]]; then words+=(''); fi
    line=${line#"${line%%[![:space:]]*}"}
    words[${#words[@]}-1]+=${line:0:${#part}}
    line=${line:${#part}}
  done
  words=("${words[@]//[\"\'\\]/}")
  # It replaces only $2, which is the end of the last word.
  local kept=${words[${#words[@]}-1]%"${2//[\"\'\\]/}"} kind word
  COMPREPLY=()
  {
    read -r kind
    while IFS=$'\t' read -r word _; do COMPREPLY+=("$(printf %q "${word#"$kept"}")"); done
  } < <("${1/#\~/$HOME}" __complete -- "${words[@]:1}" 2>/dev/null)
  [[ $kind == files ]] || compopt +o default 2>/dev/null
  return 0
}
complete -o default -F _rowferry rowferry

#compdef rowferry
_rowferry() {
  local -a lines found
  local line
  lines=("${(@f)$(${(Q)words[1]} __complete -- "${(@Q)words[2,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)}")
  if [[ $lines[1] == files ]]; then
    compset -P '--[^=]#='
    _files
    return
  fi
  for line in "${(@)lines[2,-1]}"; do found+=("${${${line//:/\\:}/$'\t'/:}%:}"); done
  _describe rowferry found
}
# The first is for a file in $fpath, and the second for "source".
if [[ $funcstack[1] == _rowferry ]]; then _rowferry; else compdef _rowferry rowferry; fi

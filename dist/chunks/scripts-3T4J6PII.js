import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;
import"./chunk-VVH4F3LE.js";var e=`_rowferry() {
  # Bash also splits words at = and :, so the parts that touch are joined again.
  local line=\${COMP_LINE:0:COMP_POINT} words=() part
  for part in "\${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
    if [[ $line == [[:space:]]* || \${#words[@]} -eq 0 ]]; then words+=(''); fi
    line=\${line#"\${line%%[![:space:]]*}"}
    words[\${#words[@]}-1]+=\${line:0:\${#part}}
    line=\${line:\${#part}}
  done
  words=("\${words[@]//[\\"\\'\\\\]/}")
  # It replaces only $2, which is the end of the last word.
  local kept=\${words[\${#words[@]}-1]%"\${2//[\\"\\'\\\\]/}"} kind word
  COMPREPLY=()
  {
    read -r kind
    while IFS=$'\\t' read -r word _; do COMPREPLY+=("$(printf %q "\${word#"$kept"}")"); done
  } < <("\${1/#\\~/$HOME}" __complete -- "\${words[@]:1}" 2>/dev/null)
  [[ $kind == files ]] || compopt +o default 2>/dev/null
  return 0
}
complete -o default -F _rowferry rowferry
`;var r=`function __rowferry_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct | string unescape)
    set -l lines ($words[1] __complete -- $words[2..] "$current" 2>/dev/null)
    if test "$lines[1]" = files
        set -l flag (string match -r -- '^--[^=]*=' "$current")
        string join \\n -- "$flag"(__fish_complete_path (string replace -r -- '^--[^=]*=' '' "$current"))
    else
        string join \\n -- $lines[2..]
    end
end
complete -c rowferry -f -a '(__rowferry_complete)'
`;var o=`#compdef rowferry
_rowferry() {
  local -a lines found
  local line
  lines=("\${(@f)$(\${(Q)words[1]} __complete -- "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null)}")
  if [[ $lines[1] == files ]]; then
    compset -P '--[^=]#='
    _files
    return
  fi
  for line in "\${(@)lines[2,-1]}"; do found+=("\${\${\${line//:/\\\\:}/$'\\t'/:}%:}"); done
  _describe rowferry found
}
# The first is for a file in $fpath, and the second for "source".
if [[ $funcstack[1] == _rowferry ]]; then _rowferry; else compdef _rowferry rowferry; fi
`;var c={bash:e,zsh:o,fish:r};export{c as SCRIPTS};

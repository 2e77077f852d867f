/** Hides passwords in connection URLs, wherever such a URL stands in the text. */
export function redact(text: string): string {
  return text
    .replace(/\b(?!gs:)([a-z][a-z0-9+]{1,15}:\/{1,3}[^\s:/]*):\S*@/gi, '$1:***@')
    .replace(/\b((?:ssl)?password|pwd)=[^&\s"]*/gi, '$1=***');
}

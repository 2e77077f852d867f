/** Spells out line breaks, escape codes and direction overrides, so that data cannot steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu, (character) =>
    character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** For a message of several lines. Later lines are indented, so that none can pass for a line of its own. */
export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n  ');
}

const SCHEME_AND_USER = String.raw`\b(?!gs:|s3:|file:)([a-z][\w+]{1,40}:\/{1,3}[^\s:/]*):`;
/**
 * Matches a password that holds spaces. To leave the rest of a message alone, it stops at the next URL and skips
 * `host:port`.
 */
const SPACED_PASSWORD = new RegExp(
  String.raw`${SCHEME_AND_USER}(?!\d+(?:[/?]|$)|\*\*\*@|\s)(?:(?!:\/\/).){0,200}@`,
  'gi',
);
const PASSWORD = new RegExp(String.raw`${SCHEME_AND_USER}\S*@`, 'gi');

const SECRET_NAME = String.raw`(?:[\w-]{0,40}password\d?|pwd|psw|access[ _]?token|odbc_connect)`;
/** Between semicolons a password may hold anything, and may be wrongly quoted, so the rest of the line goes. */
const KEYWORD_PASSWORD = new RegExp(
  String.raw`(?<=;[\w ]{0,20})\b(${SECRET_NAME})\s*=.*|\b(${SECRET_NAME})\s*=.*;[\w ]+=.*`,
  'gi',
);
const PARAMETER_PASSWORD = new RegExp(String.raw`(?<=[?&])(${SECRET_NAME}|ssl(?==(?:\{|%7B)))=[^&\s]*`, 'gi');
const SPACED_KEYWORD_PASSWORD = /(?<=\w ?= ?\S{1,200} +)((?:ssl)?password) *= *(?:'(?:\\.|[^'\\])*'?|(?:\\.|\S)*)/g;

/** Hides passwords in connection strings, wherever such a string stands in the text. */
export function redact(text: string): string {
  // Parameters go first: an @ in one would be taken for the end of a password that starts at the port.
  return text
    .replace(KEYWORD_PASSWORD, '$1$2=***')
    .replace(PARAMETER_PASSWORD, '$1=***')
    .replace(SPACED_KEYWORD_PASSWORD, '$1=***')
    .replace(SPACED_PASSWORD, '$1:***@')
    .replace(PASSWORD, '$1:***@')
    .replace(/\b((?:ssl)?password|pwd)=(?:'[^']*'|[^&\s"]*)/gi, '$1=***');
}

const SHORTEST_SECRET = 4;
const SHORTEST_PIECE = 8;

/** Hides these secrets in a server's message, which may cut one short, escape part of it, or fold its case. */
export function withoutSecrets(text: string, secrets: readonly string[]): string {
  const hidden = new Uint8Array(text.length);
  for (const secret of secrets.filter(({ length }) => length >= SHORTEST_SECRET)) {
    const size = Math.min(secret.length, SHORTEST_PIECE);
    const piecesOf = (whole: string) =>
      Array.from({ length: whole.length - size + 1 }, (_, at) => whole.slice(at, at + size).toLowerCase());
    const pieces = new Set(piecesOf(secret));
    for (const [at, piece] of piecesOf(text).entries()) if (pieces.has(piece)) hidden.fill(1, at, at + size);
  }
  return text.replace(/./gs, (unit, at: number) => (hidden[at] ? (hidden[at - 1] ? '' : '***') : unit));
}

/** Turns the field into an accessor. It reads, spreads and serializes as before, but `console.log` does not show it. */
export function hideFromConsole(object: object, key: string): void {
  let value: unknown = Reflect.get(object, key);
  if (value === undefined) return;
  const set = (next: unknown) => {
    value = next;
  };
  Object.defineProperty(object, key, { get: () => value, set, enumerable: true, configurable: true });
}

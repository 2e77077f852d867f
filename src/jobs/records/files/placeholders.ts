// Small valid files that stand in for real ones. Each image is a grey square of 64 pixels.

export interface Placeholder {
  contentType: string;
  bytes: Buffer;
}

const TEXT = 'This is a placeholder.';

const image = (base64: string) => Buffer.from(base64, 'base64');
const text = (content: string) => Buffer.from(`${content}\n`);

/** Each has its extensions, and its content types with the usual one first. */
const KINDS: [extensions: string[], types: string[], bytes: Buffer][] = [
  [
    ['png'],
    ['image/png'],
    image(
      'iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAAAAACPAi4CAAAALElEQVR42u3MMREAAAgEoNf+0QxlCDcPAlCTm45AIBAIBAKBQCAQCASC58ECE3MBTIx+jqEAAAAASUVORK5CYII=',
    ),
  ],
  [
    ['jpg', 'jpeg', 'jpe', 'jfif'],
    ['image/jpeg', 'image/jpg', 'image/pjpeg'],
    image(
      '/9j/4AAQSkZJRgABAQAAAQABAAD/2wBDAAgGBgcGBQgHBwcJCQgKDBQNDAsLDBkSEw8UHRofHh0aHBwgJC4nICIsIxwcKDcpLDAxNDQ0Hyc5PTgyPC4zNDL/wAALCABAAEABAREA/8QAFQABAQAAAAAAAAAAAAAAAAAAAAf/xAAUEAEAAAAAAAAAAAAAAAAAAAAA/9oACAEBAAA/AKYAAAAAAAAAAAAAAAAAAAAA/9k=',
    ),
  ],
  [
    ['gif'],
    ['image/gif'],
    image(
      'R0lGODdhQABAAIEAAMzMzAAAAAAAAAAAACwAAAAAQABAAEAIaQABCBxIsKDBgwgTKlzIsKHDhxAjSpxIsaLFixgzatzIsaPHjyBDihxJsqTJkyhTqlzJsqXLlzBjypxJs6bNmzhz6tzJs6fPn0CDCh1KtKjRo0iTKl3KtKnTp1CjSp1KtarVq1izagUQEAA7',
    ),
  ],
  [['webp'], ['image/webp'], image('UklGRiQAAABXRUJQVlA4TBcAAAAvP8APAAdQ5jKXuf8BICH8f69F9D/1AwA=')],
  [
    ['tif', 'tiff'],
    ['image/tiff'],
    image(
      'SUkqACQAAAB4nO3BAQ0AAADCoP7dHsoeDigAAADg3QBqtMC1CQAAAQMAAQAAAEAAAAABAQMAAQAAAEAAAAACAQMAAQAAAAgAAAADAQMAAQAAAAgAAAAGAQMAAQAAAAEAAAARAQQAAQAAAAgAAAAWAQMAAQAAAEAAAAAXAQQAAQAAABwAAAAcAQMAAQAAAAEAAAAAAAAA',
    ),
  ],
  [
    ['svg'],
    ['image/svg+xml'],
    text('<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64"><path d="M0 0h64v64H0z" fill="#ccc"/></svg>'),
  ],
  [['pdf'], ['application/pdf'], pdf()],
  [['txt', 'log'], ['text/plain'], text(TEXT)],
  [['md'], ['text/markdown'], text(TEXT)],
  [['csv'], ['text/csv'], text('placeholder')],
  [['html', 'htm'], ['text/html'], text(`<!doctype html><title>Placeholder</title><p>${TEXT}</p>`)],
  [['json'], ['application/json'], text('{}')],
  [['xml'], ['application/xml', 'text/xml'], text('<placeholder/>')],
];

/** What a store or a tool says when it knows no better. */
const VAGUE_TYPE = /^$|\/octet-stream$|^text\/plain$|x-www-form-urlencoded/;

/** Undefined if there is none of the file's type. */
export function placeholderFor(name: string, contentType = ''): Placeholder | undefined {
  const type = contentType.replace(/;.*/, '').trim().toLowerCase();
  const extension = /\.(\w+)$/.exec(name)?.[1]?.toLowerCase() ?? '';
  const byName = VAGUE_TYPE.test(type) ? KINDS.find(([extensions]) => extensions.includes(extension)) : undefined;
  const [, [usual] = [], bytes] = byName ?? KINDS.find(([, types]) => types.includes(type)) ?? [];
  return usual && bytes ? { contentType: usual, bytes } : undefined;
}

/** One page with one line of text. A PDF ends with the position of each of its objects. */
function pdf(): Buffer {
  const content = `BT /F1 18 Tf 72 720 Td (${TEXT}) Tj ET`;
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R >>',
    '<< /Type /Pages /Kids [3 0 R] /Count 1 >>',
    '<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R /Resources << /Font << /F1 5 0 R >> >> >>',
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
    '<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>',
  ];
  let [body, positions] = ['%PDF-1.4\n', '0000000000 65535 f \n'];
  for (const [at, object] of objects.entries()) {
    positions += `${String(body.length).padStart(10, '0')} 00000 n \n`;
    body += `${at + 1} 0 obj\n${object}\nendobj\n`;
  }
  const count = objects.length + 1;
  return text(
    `${body}xref\n0 ${count}\n${positions}trailer\n<< /Size ${count} /Root 1 0 R >>\nstartxref\n${body.length}\n%%EOF`,
  );
}

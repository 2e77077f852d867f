import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { messageOf } from './errors.ts';

export interface TextFile {
  /** The content with no byte-order mark, and with LF line ends. */
  text: string;
  /** Set when the bytes are in some legacy code page, so that only the ASCII in `text` can be trusted. */
  unknownEncoding: boolean;
}

/** Reads a file that a person saved: UTF-8 or UTF-16, with any byte-order mark and line ends. */
export async function readTextFile(path: string, toError: (message: string) => Error): Promise<TextFile> {
  let bytes: Buffer;
  try {
    bytes = await readFile(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'there is no such file' : code === 'EISDIR' ? 'it is a folder' : messageOf(error);
    throw toError(`Cannot read ${path}: ${cause}.`);
  }
  if (['504b0304', 'd0cf11e0'].includes(bytes.toString('hex', 0, 4))) {
    throw toError(`${path} is a workbook or an archive, not text. Save it as "CSV UTF-8" or plain text.`);
  }
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding)
    .decode(bytes)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n|\r/g, '\n')
    // Old Windows tools end a file with Ctrl-Z.
    .replace(/\cZ$/, '');
  if (text.includes('\0')) throw toError(`${path} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  return { text, unknownEncoding: encoding === 'latin1' };
}

export function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  // Without a mark, UTF-16 still shows in the zero half of a leading ASCII character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'latin1';
}

// A signed URL or a download token opens a file to whoever holds it, so neither may leave the source.

import { hash } from 'node:crypto';
import { editUrls } from '../values/urls-in-text.ts';

export const FIREBASE_TOKENS = 'firebaseStorageDownloadTokens';
/** S3 keeps its keys in lower case. */
const TOKEN_KEY = /download[-_]?tokens?$/i;

/** The parameters by which the clouds, their CDNs and Supabase sign a URL. */
const SIGNATURE =
  /[?&;](x-amz-signature|x-goog-signature|key-pair-id|googleaccessid|awsaccesskeyid)=|[?&;]keyname=.*signature=|[?&;]sv=.*sig=|\/(o|object\/sign|image\/sign)\/[^?]*\?(.*[&;])?token=/i;
/** A CDN can call its token anything, so a file's URL keeps only the parameters that are known to be harmless. */
const HARMLESS = /^(alt|v|ver|w|h|width|height|q|quality|fit|crop|format|fm|dpr|auto|download)(=|$)/;

const EQUALS = String.raw`(?:=|%(?:25)*3D|\\+u003d|(?:&|\\+u0026)(?:amp;)*#(?:x0*3D|0*61);)`;
const SIGNER = /x-amz-|x-goog-|key-pair-id|googleaccessid|awsaccesskeyid/i;
/** The clouds' signatures and session tokens are longer than any word. */
const STRAY_SIGNATURE = new RegExp(
  String.raw`((?:signature|x-amz-security-token)${EQUALS})(?:%(?!(?:25)*26)|[\w+/~-]){20,}`,
  'gi',
);

/** Gives each URL of a text to `edit`. Then blanks the signatures that are left, where a URL was too mangled to be read. */
export function editSignedUrls(text: string, edit = withoutSignature): string {
  return editUrls(text, edit, (edited) => (SIGNER.test(edited) ? edited.replace(STRAY_SIGNATURE, '$1') : edited));
}

/** For the URL of a file. */
export function withHarmlessQuery(url: string): string {
  return url.replace(/^([^?#]*)\?([^#]*)/, (_, path: string, query: string) => {
    const kept = query.split('&').filter((part) => HARMLESS.test(part));
    return kept.length > 0 ? `${path}?${kept.join('&')}` : path;
  });
}

/** For any other URL, whose parameters are mostly its own business. */
export function withoutSignature(url: string): string {
  return SIGNATURE.test(url) ? withHarmlessQuery(url) : url;
}

/**
 * The token that a Firebase copy gets. A row's URL and the object's metadata each derive it from the source's, and so
 * they agree. The source's cannot be worked out from it.
 */
export function derivedToken(token: string, targetRoot: string): string {
  return hash('sha256', `rowferry ${targetRoot} ${token}`).replace(
    /^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/,
    '$1-$2-4$3-8$4-$5',
  );
}

/** The metadata that a copy in `targetRoot` may have. */
export function safeMetadata(metadata: Readonly<Record<string, string>>, targetRoot: string): Record<string, string> {
  return Object.fromEntries(
    Object.entries(metadata).flatMap(([key, value]) => {
      if (!TOKEN_KEY.test(key)) return [[key, editSignedUrls(String(value))]];
      const tokens = value
        .split(',')
        .filter(Boolean)
        .map((token) => derivedToken(token, targetRoot));
      return key === FIREBASE_TOKENS && targetRoot.startsWith('gs:') ? [[key, tokens.join(',')]] : [];
    }),
  );
}

/** The values that `safeMetadata` would not pass on. Undefined if there are none. */
export function secretsIn(metadata: Readonly<Record<string, string>> = {}): string[] | undefined {
  const safe = safeMetadata(metadata, '');
  const secrets = Object.entries(metadata).flatMap(([key, value]) =>
    value && safe[key] !== String(value) ? value : [],
  );
  return secrets.length > 0 ? secrets : undefined;
}

import { expect, test } from 'vitest';
import { withoutSignature } from '../../src/storage/signatures.ts';
import { uriOf } from '../../src/storage/uri.ts';
import { fileUrl, parseFileUrl } from '../../src/storage/urls.ts';
import { editUrls } from '../../src/values/urls-in-text.ts';

const CLOUDS = { hosts: [], s3: {} };
const OWN = { hosts: [], s3: { endpoint: 'https://store.test' } };

test.each([
  ['https://storage.googleapis.com/b-1/a%20b/c+d.png?x=1', 'gs://b-1/a b/c+d.png'],
  ['http://b.1.storage.googleapis.com/100%.png#x', 'gs://b.1/100%.png'],
  ['https://storage.cloud.google.com/b-1/a', 'gs://b-1/a'],
  ['https://storage.googleapis.com/download/storage/v1/b/b-1/o/a%2Fb?alt=media', 'gs://b-1/a/b'],
  ['https://firebasestorage.googleapis.com:443/v0/b/b.appspot.com/o/a%2F%C3%BC', 'gs://b.appspot.com/a/ü'],
  ['//s3.amazonaws.com/b-1/a+b%2B', 's3://b-1/a b+'],
  ['https://s3-eu-west-1.amazonaws.com/b-1/a', 's3://b-1/a'],
  ['https://b-1.s3.dualstack.eu-west-1.amazonaws.com/a', 's3://b-1/a'],
  ['https://b-1.s3.amazonaws.com.evil.test/a', undefined],
  ['https://evil.test/b-1.s3.amazonaws.com/a', undefined],
  ['https://storage.googleapis.com/b-1/', undefined],
])('%s names %s', (url, uri) => {
  const file = parseFileUrl(url, CLOUDS);
  expect(file && uriOf(file)).toBe(uri);
});

test.each(['https://store.test/b-1/a+b', 'https://b-1.store.test/a+b'])(
  "%s is a file at the environment's endpoint",
  (url) => {
    expect([uriOf(parseFileUrl(url, OWN)), parseFileUrl(url, CLOUDS)]).toEqual(['s3://b-1/a+b', undefined]);
  },
);

test.each([
  ['s3://dev', {}, 'https://dev.s3.us-west-2.amazonaws.com/a(1)'],
  ['s3://dev', { region: 'eu-west-1' }, 'https://dev.s3.eu-west-1.amazonaws.com/a%281%29'],
  ['s3://d.ev', { region: 'eu-west-1' }, 'https://s3.eu-west-1.amazonaws.com/d.ev/a%281%29'],
  ['s3://dev', OWN.s3, 'https://store.test/dev/a%281%29'],
  ['gs://dev', {}, 'https://storage.googleapis.com/dev/a%281%29'],
  ['file:///my media', {}, 'file:///my%20media/a%281%29'],
])('in %s with %j, a URL becomes %s', (root, s3, expected) => {
  const original = parseFileUrl('https://prod.s3.us-west-2.amazonaws.com/a(1)', CLOUDS);
  expect(fileUrl({ root, name: original.name }, { hosts: [], s3 }, original)).toBe(expected);
});

test.each([
  ['https://h/a.png', 'https://h/a.png'],
  ["https://h/o'neil (1).png?t=1", "https://h/o'neil (1).png?t=1"],
  ['https://h/a.png is mine, not b.png', 'https://h/a.png'],
  ['(see https://h/a_(1).png).', 'https://h/a_(1).png'],
  ['[https://h/a](https://h/b "title") <https://h/c>', 'https://h/a', 'https://h/b', 'https://h/c'],
  [
    '<img src="https://h/a b.png?x=1&amp;y=2" srcset="//h/c.png 1x,https://h/d.png 2x">',
    'https://h/a b.png?x=1&y=2',
    '//h/c.png',
    'https://h/d.png',
  ],
  ['<p style="background: url(&quot;https://h/a&quot;)"><img src=\'https://h/b\'/>', 'https://h/a', 'https://h/b'],
  ['{"u":"https:\\/\\/h\\/a?x=1\\u0026y=2"}', 'https://h/a?x=1&y=2'],
  ['**https://h/a\\_b.png**, https://h/c,https://h/d', 'https://h/a_b.png', 'https://h/c', 'https://h/d'],
  ['a // comment, and gs://b/c'],
])('the URLs in %s are found', (text, ...expected) => {
  const found = [];
  expect(editUrls(text, (url) => found.push(url) && url)).toBe(text);
  expect(found).toEqual(expected);
});

test.each([
  ['{"u":"https:\\/\\/h\\/a?x=1\\u0026y=2"}', '{"u":"https:\\/\\/other\\/a?x=1\\u0026y=2"}'],
  ['a:1:{s:2:"ü";s:11:"https://h/a";}', 'a:1:{s:2:"ü";s:15:"https://other/a";}'],
])('an edit in %s keeps the text valid', (text, expected) => {
  expect(editUrls(text, (url) => url.replace('//h/', '//other/'))).toBe(expected);
});

test.each([
  ['https://d1.cloudfront.net/a?Expires=1&Signature=x&Key-Pair-Id=k', 'https://d1.cloudfront.net/a'],
  ['https://x.supabase.co/storage/v1/object/sign/b/a?token=x', 'https://x.supabase.co/storage/v1/object/sign/b/a'],
  ['https://example.com/petition?signature=1&token=2', 'https://example.com/petition?signature=1&token=2'],
])('on an unknown host, %s becomes %s', (url, expected) => {
  expect(withoutSignature(url)).toBe(expected);
});

test('a large inline image passes through untouched', () => {
  const text = `<img src="data:image/png;base64,+//${'ab/+'.repeat(3_000_000)}">`;
  expect(editUrls(text, withoutSignature) === text).toBe(true);
});

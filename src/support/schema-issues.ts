import type * as z from 'zod';

type Issue = z.core.$ZodIssue;

/** A union's issue says only "invalid". This picks the complaint of the branch that the input came nearest to. */
export function deepestIssue(issue: Issue): Issue {
  if (issue.code !== 'invalid_union') return issue;
  const nearest = issue.errors
    .map((branch) => branch.find(({ code }) => code === 'unrecognized_keys') ?? branch[0])
    .find((first) => first && (first.code !== 'invalid_type' || first.path.length > 0));
  return nearest ? deepestIssue({ ...nearest, path: [...issue.path, ...nearest.path] }) : issue;
}

const EXPECTED: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
};

/** A zod error map. Each message completes a sentence that starts with the field's name. */
export function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : `must be ${EXPECTED[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be one of: ${issue.values.join(', ')}`;
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty';
    case 'too_big':
      return `must be at most ${issue.maximum}${{ array: ' items long', string: ' characters long' }[issue.origin as string] ?? ''}`;
    case 'unrecognized_keys':
      // Only here is the object's schema at hand, so the valid keys travel in the message.
      return Object.keys((issue.inst as z.ZodObject).shape).join(' ');
    default:
      return undefined;
  }
}

export function validKeysOf(issue: z.core.$ZodIssueUnrecognizedKeys): string[] {
  return issue.message.split(' ');
}

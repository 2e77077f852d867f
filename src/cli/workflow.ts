// The workflow that `init` writes: the manual's example, fitted to one project so that it needs no edit.

import { parseDocument, type YAMLMap, type YAMLSeq } from 'yaml';
import example from '../../examples/workflows/comments.yml';
import type { Variables } from '../config/project.ts';
import type { Installation } from './installation.ts';

export interface WorkflowNeeds {
  installation: Installation;
  /** From the repository's root. */
  configPath: string;
  secrets: readonly string[];
  /** The one of them that holds the target's URL. */
  targetSecret: string;
  hasFiles: boolean;
  /** Undefined if `/seed` writes to dev. `grant` lets the target's role create previews. */
  previews: { grant: string | undefined } | undefined;
}

const PRUNE_AFTER = '14d';

export function workflowText(needs: WorkflowNeeds): string {
  const { installation, configPath, secrets, targetSecret, hasFiles, previews } = needs;
  const document = parseDocument(example.replace(/^#.*\n/, '# Answers /seed on pull requests.\n'));
  const job = document.getIn(['jobs', 'seed']) as YAMLMap;
  const steps = job.get('steps') as YAMLSeq;
  const [checkout, google] = steps.items;
  const config = configPath === 'rowferry.yml' ? undefined : { config: configPath };
  const step = (inputs: object | undefined, names: readonly string[]) => ({
    uses: installation.uses,
    with: inputs,
    env: Object.fromEntries(names.map((name) => [name, `\${{ secrets.${name} }}`])),
  });
  // Installing comes before the login, so that no package sees Google's credentials.
  const setUp = [
    checkout,
    ...(installation.install ? [document.createNode(installation.install)] : []),
    ...(hasFiles ? [google] : []),
  ];
  steps.items = [...setUp, document.createNode(step(config, secrets))];
  const closing = document.getIn(['jobs', 'close', 'steps']) as YAMLSeq;
  closing.items = [...setUp, document.createNode(step(config, [targetSecret]))];
  if (!hasFiles) for (const name of ['seed', 'close']) document.deleteIn(['jobs', name, 'permissions', 'id-token']);

  if (previews) {
    document.setIn(['on', 'schedule'], document.createNode([{ cron: '41 3 * * *' }]));
    const inputs = { ...config, job: 'prune', 'older-than': PRUNE_AFTER };
    const prune = document.createPair('prune', {
      if: "github.event_name == 'schedule'",
      'runs-on': job.get('runs-on'),
      permissions: { contents: 'read', ...(hasFiles && { 'id-token': 'write' }) },
      steps: [...setUp, step(inputs, [targetSecret])],
    });
    Object.assign(prune.key, {
      spaceBefore: true,
      commentBefore: ` Drops the previews that have had no seed for ${PRUNE_AFTER}, since GitHub does not report every closing.`,
    });
    (document.get('jobs') as YAMLMap).add(prune);
  }
  return document.toString({ lineWidth: 120, flowCollectionPadding: false });
}

/** The lines that tell a person what is left to do. */
export function nextSteps(
  { installation, secrets, targetSecret, hasFiles, previews }: WorkflowNeeds,
  variables: Variables,
): string[] {
  return [
    '',
    ...(installation.isListed
      ? []
      : [
          'The workflow runs the copy in node_modules, and package.json does not list rowferry. Install it in this project.',
        ]),
    ...(previews
      ? previewLines(targetSecret, previews.grant)
      : ['/seed writes to dev. For a database for each pull request, run init again with --previews --force.']),
    "Set the repository's secrets:",
    ...secrets.map((name) => `  ${secretCommand(name, variables)}`),
    'Whoever can push a branch can read them, since a pull_request job runs the workflow of that branch.',
    "To keep production's password from such people, see docs/security.md of rowferry.",
    'Commit to the default branch, and comment /seed on a pull request.',
    ...(previews
      ? ["To run each pull request's migrations and deploy it, see examples/workflows/preview.yml of rowferry."]
      : []),
    ...(hasFiles
      ? ["Before /seed --copy-files, let the workflow log in to the files' cloud: see docs/runners.md of rowferry."]
      : []),
  ];
}

function previewLines(secret: string, grant: string | undefined): string[] {
  return [
    `Each pull request gets a preview, on the server of ${secret}.`,
    ...(grant ? ['Put a role into that URL that has no other use, and have an administrator run:', `  ${grant};`] : []),
  ];
}

/** `gh` asks for each value, so none is shown. A mask key that is set here must stay the same. */
function secretCommand(name: string, variables: Variables): string {
  if (name === 'MASK_KEY' && !variables.MASK_KEY) return 'openssl rand -hex 32 | gh secret set MASK_KEY';
  return `gh secret set ${name}${name === 'DEV_PASSWORD' ? '  # optional' : ''}`;
}

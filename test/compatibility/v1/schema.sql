CREATE SEQUENCE oaa_migrations_id_seq AS integer;
CREATE TABLE oaa_account_links (
  role text NOT NULL,
  account text NOT NULL,
  issued_to text NOT NULL,
  label text NOT NULL,
  created_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_agents (
  role text NOT NULL,
  id text COLLATE "C" NOT NULL,
  name text NOT NULL,
  redirect_uris json NOT NULL,
  secret json,
  created_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_audit_chains (
  id uuid NOT NULL,
  role text NOT NULL,
  issuer text NOT NULL,
  seq bigint NOT NULL,
  hash text NOT NULL,
  kept_until timestamp with time zone);
CREATE TABLE oaa_audit_checkpoints (
  role text NOT NULL,
  trail uuid NOT NULL,
  number bigint NOT NULL,
  "time" timestamp with time zone NOT NULL,
  issuer text NOT NULL,
  claims json NOT NULL,
  signature text NOT NULL,
  jwk json NOT NULL,
  voucher text NOT NULL);
CREATE TABLE oaa_audit_received_chains (
  role text NOT NULL,
  id uuid NOT NULL,
  issuer text NOT NULL,
  trail uuid,
  seq bigint NOT NULL,
  hash text NOT NULL);
CREATE TABLE oaa_audit_records (
  chain uuid NOT NULL,
  seq bigint NOT NULL,
  id uuid NOT NULL,
  role text NOT NULL,
  "time" timestamp with time zone NOT NULL,
  type text COLLATE "C" NOT NULL,
  outcome text NOT NULL,
  user_id text,
  agent text,
  grant_id text,
  resource text,
  layer smallint,
  is_emergency boolean NOT NULL DEFAULT false,
  body text NOT NULL,
  hash text NOT NULL);
CREATE TABLE oaa_audit_shipments (
  chain uuid NOT NULL,
  seq bigint NOT NULL);
CREATE TABLE oaa_audit_trails (
  role text NOT NULL,
  id uuid NOT NULL,
  issuer text NOT NULL,
  is_own boolean NOT NULL,
  created_at timestamp with time zone NOT NULL DEFAULT now());
CREATE TABLE oaa_change_requests (
  role text NOT NULL,
  id uuid NOT NULL,
  action text NOT NULL,
  input json NOT NULL,
  resources json NOT NULL,
  author json NOT NULL,
  is_required boolean NOT NULL,
  state text NOT NULL,
  decided_by text,
  reason text,
  created_at timestamp with time zone NOT NULL,
  answer_by timestamp with time zone NOT NULL);
CREATE TABLE oaa_clients (
  role text NOT NULL,
  id text COLLATE "C" NOT NULL,
  metadata json NOT NULL,
  secret json,
  created_at timestamp with time zone NOT NULL,
  deleted_at timestamp with time zone);
CREATE TABLE oaa_deleted_users (
  role text NOT NULL,
  subject text NOT NULL);
CREATE TABLE oaa_disabled_users (
  role text NOT NULL,
  subject text NOT NULL);
CREATE TABLE oaa_emergencies (
  role text NOT NULL,
  id uuid NOT NULL,
  resource text NOT NULL,
  policies json NOT NULL,
  lifts_two_person_rule boolean NOT NULL,
  reason text NOT NULL,
  holder text NOT NULL,
  approved_by text NOT NULL,
  started_at timestamp with time zone NOT NULL,
  ends_at timestamp with time zone NOT NULL,
  ended_by text);
CREATE TABLE oaa_feed_heads (
  role text NOT NULL,
  version integer NOT NULL,
  tag uuid NOT NULL);
CREATE TABLE oaa_freezes (
  role text NOT NULL,
  id uuid NOT NULL,
  resource text,
  agent text,
  trust_domain text,
  reason text NOT NULL,
  created_by text NOT NULL,
  created_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_grant_calls (
  role text NOT NULL,
  id uuid NOT NULL,
  grant_id uuid NOT NULL,
  "time" timestamp with time zone NOT NULL,
  outcome text NOT NULL,
  operation text NOT NULL,
  code text,
  amount numeric,
  currency text);
CREATE TABLE oaa_grant_usage (
  role text NOT NULL,
  grant_id text NOT NULL,
  uses bigint NOT NULL,
  amount numeric NOT NULL,
  expires_at timestamp with time zone NOT NULL,
  max_uses bigint,
  max_amount numeric);
CREATE TABLE oaa_grants (
  role text NOT NULL,
  id uuid NOT NULL,
  ancestors uuid[] NOT NULL,
  account text NOT NULL,
  approver json NOT NULL,
  issued_to text NOT NULL,
  agent_id text NOT NULL,
  workload_id text,
  resource text NOT NULL,
  limits json NOT NULL,
  evidence_id uuid NOT NULL,
  displayed_content text NOT NULL,
  token_id uuid,
  approved_at timestamp with time zone NOT NULL,
  revoked_at timestamp with time zone,
  expires_at timestamp with time zone NOT NULL,
  rotations integer NOT NULL DEFAULT 0,
  rotated_at timestamp with time zone);
CREATE TABLE oaa_group_members (
  role text NOT NULL,
  name text NOT NULL,
  subject text COLLATE "C" NOT NULL);
CREATE TABLE oaa_groups (
  role text NOT NULL,
  name text COLLATE "C" NOT NULL);
CREATE TABLE oaa_keys (
  role text NOT NULL,
  purpose text NOT NULL,
  generation integer NOT NULL,
  sealed bytea,
  public_jwk json NOT NULL,
  public_mac text,
  created_at timestamp with time zone NOT NULL,
  activates_at timestamp with time zone NOT NULL,
  keep_seconds double precision NOT NULL);
CREATE TABLE oaa_login_failures (
  role text NOT NULL,
  id text NOT NULL,
  failures integer NOT NULL,
  retry_at timestamp with time zone NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_migrations (
  id integer NOT NULL DEFAULT nextval('oaa_migrations_id_seq'::regclass),
  "timestamp" bigint NOT NULL,
  name character varying NOT NULL);
CREATE TABLE oaa_oauth_artifacts (
  role text NOT NULL,
  model text NOT NULL,
  id text COLLATE "C" NOT NULL,
  sealed bytea NOT NULL,
  uid text,
  grant_id text,
  consumed_at timestamp with time zone,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_operators (
  role text NOT NULL,
  id text NOT NULL,
  roles json NOT NULL,
  set_by text NOT NULL,
  set_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_outbox (
  role text NOT NULL,
  id text NOT NULL,
  kind text NOT NULL,
  body json NOT NULL,
  version uuid NOT NULL,
  attempts integer NOT NULL,
  next_at timestamp with time zone NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_policies (
  role text NOT NULL,
  id text NOT NULL,
  version integer NOT NULL,
  policy json NOT NULL,
  resource text,
  template boolean NOT NULL,
  shadow boolean NOT NULL,
  description text,
  updated_by text,
  updated_at timestamp with time zone NOT NULL,
  stand_in json,
  created_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_policy_modules (
  role text NOT NULL,
  hash text NOT NULL,
  wasm bytea NOT NULL);
CREATE TABLE oaa_policy_versions (
  role text NOT NULL,
  id text NOT NULL,
  version integer NOT NULL,
  policy json NOT NULL,
  resource text,
  template boolean NOT NULL,
  shadow boolean NOT NULL,
  description text,
  updated_by text,
  updated_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_proposals (
  role text NOT NULL,
  id uuid NOT NULL,
  request_key text NOT NULL,
  state text NOT NULL,
  resource text NOT NULL,
  proposer json NOT NULL,
  acts_for json NOT NULL,
  policy json NOT NULL,
  limits json NOT NULL,
  context json NOT NULL,
  sealed_prompt bytea,
  created_at timestamp with time zone NOT NULL,
  expires_at timestamp with time zone NOT NULL,
  issued_to text NOT NULL,
  trusted_email text,
  wording json NOT NULL,
  answer_by timestamp with time zone,
  binding_message text,
  sealed_request_id bytea,
  polled_at timestamp with time zone);
CREATE TABLE oaa_revocations (
  role text NOT NULL,
  id text NOT NULL,
  resource text,
  version integer NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_sealed_records (
  role text NOT NULL,
  id text NOT NULL,
  sealed bytea NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_second_factors (
  role text NOT NULL,
  id text NOT NULL,
  subject text NOT NULL,
  kind text NOT NULL,
  name text,
  sealed bytea,
  counter bigint NOT NULL,
  preset boolean NOT NULL,
  enrolled_at timestamp with time zone NOT NULL,
  created_at timestamp with time zone NOT NULL,
  used_at timestamp with time zone);
CREATE TABLE oaa_sign_outs (
  role text NOT NULL,
  identity text NOT NULL,
  up_to timestamp with time zone NOT NULL);
CREATE TABLE oaa_unused_clients (
  role text NOT NULL,
  id text NOT NULL,
  number bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
  address text NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_used_proofs (
  role text NOT NULL,
  id text NOT NULL,
  expires_at timestamp with time zone NOT NULL);
CREATE TABLE oaa_users (
  role text NOT NULL,
  subject text COLLATE "C" NOT NULL,
  username text NOT NULL,
  password_hash text NOT NULL,
  name text,
  email text,
  email_verified boolean NOT NULL,
  preset boolean NOT NULL,
  password_changed_at timestamp with time zone);
CREATE TABLE oaa_workloads (
  role text NOT NULL,
  id text NOT NULL,
  agent_id text NOT NULL,
  issued_to text,
  public_key json NOT NULL,
  context json NOT NULL,
  created_at timestamp with time zone NOT NULL,
  expires_at timestamp with time zone NOT NULL,
  revoked_at timestamp with time zone);
ALTER SEQUENCE oaa_migrations_id_seq OWNED BY oaa_migrations.id;
ALTER TABLE oaa_account_links ADD CONSTRAINT oaa_account_links_pkey PRIMARY KEY (role, account, issued_to);
ALTER TABLE oaa_agents ADD CONSTRAINT oaa_agents_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_audit_chains ADD CONSTRAINT oaa_audit_chains_pkey PRIMARY KEY (id);
ALTER TABLE oaa_audit_checkpoints ADD CONSTRAINT oaa_audit_checkpoints_pkey PRIMARY KEY (role, trail, number);
ALTER TABLE oaa_audit_received_chains ADD CONSTRAINT oaa_audit_received_chains_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_audit_records ADD CONSTRAINT oaa_audit_records_pkey PRIMARY KEY (role, chain, seq);
ALTER TABLE oaa_audit_records ADD CONSTRAINT oaa_audit_records_role_id_key UNIQUE (role, id);
ALTER TABLE oaa_audit_shipments ADD CONSTRAINT oaa_audit_shipments_pkey PRIMARY KEY (chain);
ALTER TABLE oaa_audit_trails ADD CONSTRAINT oaa_audit_trails_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_change_requests ADD CONSTRAINT oaa_change_requests_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_clients ADD CONSTRAINT oaa_clients_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_deleted_users ADD CONSTRAINT oaa_deleted_users_pkey PRIMARY KEY (role, subject);
ALTER TABLE oaa_disabled_users ADD CONSTRAINT oaa_disabled_users_pkey PRIMARY KEY (role, subject);
ALTER TABLE oaa_emergencies ADD CONSTRAINT oaa_emergencies_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_feed_heads ADD CONSTRAINT oaa_feed_heads_pkey PRIMARY KEY (role);
ALTER TABLE oaa_freezes ADD CONSTRAINT oaa_freezes_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_grant_calls ADD CONSTRAINT oaa_grant_calls_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_grant_usage ADD CONSTRAINT oaa_grant_usage_check CHECK ((uses <= max_uses));
ALTER TABLE oaa_grant_usage ADD CONSTRAINT oaa_grant_usage_check1 CHECK ((amount <= max_amount));
ALTER TABLE oaa_grant_usage ADD CONSTRAINT oaa_grant_usage_pkey PRIMARY KEY (role, grant_id);
ALTER TABLE oaa_grants ADD CONSTRAINT oaa_grants_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_group_members ADD CONSTRAINT oaa_group_members_pkey PRIMARY KEY (role, name, subject);
ALTER TABLE oaa_groups ADD CONSTRAINT oaa_groups_pkey PRIMARY KEY (role, name);
ALTER TABLE oaa_keys ADD CONSTRAINT oaa_keys_pkey PRIMARY KEY (role, purpose, generation);
ALTER TABLE oaa_login_failures ADD CONSTRAINT oaa_login_failures_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_migrations ADD CONSTRAINT "PK_9a96dfbb7d4546a1a08d90b29c5" PRIMARY KEY (id);
ALTER TABLE oaa_oauth_artifacts ADD CONSTRAINT oaa_oauth_artifacts_pkey PRIMARY KEY (role, model, id);
ALTER TABLE oaa_operators ADD CONSTRAINT oaa_operators_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_outbox ADD CONSTRAINT oaa_outbox_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_policies ADD CONSTRAINT oaa_policies_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_policy_modules ADD CONSTRAINT oaa_policy_modules_pkey PRIMARY KEY (role, hash);
ALTER TABLE oaa_policy_versions ADD CONSTRAINT oaa_policy_versions_pkey PRIMARY KEY (role, id, version);
ALTER TABLE oaa_proposals ADD CONSTRAINT oaa_proposals_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_proposals ADD CONSTRAINT oaa_proposals_role_request_key_key UNIQUE (role, request_key);
ALTER TABLE oaa_revocations ADD CONSTRAINT oaa_revocations_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_sealed_records ADD CONSTRAINT oaa_sealed_records_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_second_factors ADD CONSTRAINT oaa_second_factors_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_sign_outs ADD CONSTRAINT oaa_sign_outs_pkey PRIMARY KEY (role, identity);
ALTER TABLE oaa_unused_clients ADD CONSTRAINT oaa_unused_clients_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_used_proofs ADD CONSTRAINT oaa_used_proofs_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_users ADD CONSTRAINT oaa_users_pkey PRIMARY KEY (role, subject);
ALTER TABLE oaa_users ADD CONSTRAINT oaa_users_role_username_key UNIQUE (role, username) DEFERRABLE INITIALLY DEFERRED;
ALTER TABLE oaa_workloads ADD CONSTRAINT oaa_workloads_pkey PRIMARY KEY (role, id);
ALTER TABLE oaa_grants ADD CONSTRAINT oaa_grants_role_id_fkey FOREIGN KEY (role, id) REFERENCES oaa_proposals(role, id);
CREATE INDEX oaa_audit_checkpoints_role_trail_time_idx ON public.oaa_audit_checkpoints USING btree (role, trail, "time");
CREATE INDEX oaa_audit_records_role_agent_time_idx ON public.oaa_audit_records USING btree (role, agent, "time") WHERE (agent IS NOT NULL);
CREATE INDEX oaa_audit_records_role_grant_id_time_idx ON public.oaa_audit_records USING btree (role, grant_id, "time") WHERE (grant_id IS NOT NULL);
CREATE INDEX oaa_audit_records_role_layer_time_idx ON public.oaa_audit_records USING btree (role, layer, "time") WHERE (layer IS NOT NULL);
CREATE INDEX oaa_audit_records_role_resource_time_idx ON public.oaa_audit_records USING btree (role, resource, "time") WHERE (resource IS NOT NULL);
CREATE INDEX oaa_audit_records_role_time_idx ON public.oaa_audit_records USING btree (role, "time");
CREATE INDEX oaa_audit_records_role_time_idx1 ON public.oaa_audit_records USING btree (role, "time") WHERE (outcome = 'failure'::text);
CREATE INDEX oaa_audit_records_role_time_idx2 ON public.oaa_audit_records USING btree (role, "time") WHERE is_emergency;
CREATE INDEX oaa_audit_records_role_type_time_idx ON public.oaa_audit_records USING btree (role, type, "time");
CREATE INDEX oaa_audit_records_role_user_id_time_idx ON public.oaa_audit_records USING btree (role, user_id, "time") WHERE (user_id IS NOT NULL);
CREATE INDEX oaa_change_requests_role_created_at_idx ON public.oaa_change_requests USING btree (role, created_at);
CREATE INDEX oaa_emergencies_role_ends_at_idx ON public.oaa_emergencies USING btree (role, ends_at);
CREATE INDEX oaa_grant_calls_role_grant_id_time_idx ON public.oaa_grant_calls USING btree (role, grant_id, "time");
CREATE INDEX oaa_grant_usage_expires_at_idx ON public.oaa_grant_usage USING btree (expires_at);
CREATE INDEX oaa_grants_role_account_idx ON public.oaa_grants USING btree (role, account);
CREATE INDEX oaa_grants_role_issued_to_idx ON public.oaa_grants USING btree (role, issued_to);
CREATE INDEX oaa_grants_role_workload_id_idx ON public.oaa_grants USING btree (role, workload_id);
CREATE INDEX oaa_group_members_role_subject_idx ON public.oaa_group_members USING btree (role, subject);
CREATE INDEX oaa_login_failures_expires_at_idx ON public.oaa_login_failures USING btree (expires_at);
CREATE INDEX oaa_oauth_artifacts_expires_at_idx ON public.oaa_oauth_artifacts USING btree (expires_at);
CREATE INDEX oaa_oauth_artifacts_grant_id_idx ON public.oaa_oauth_artifacts USING btree (grant_id) WHERE (grant_id IS NOT NULL);
CREATE INDEX oaa_oauth_artifacts_uid_idx ON public.oaa_oauth_artifacts USING btree (uid) WHERE (uid IS NOT NULL);
CREATE INDEX oaa_proposals_expires_at_idx ON public.oaa_proposals USING btree (expires_at) WHERE (state <> 'approved'::text);
CREATE INDEX oaa_proposals_role_answer_by_idx ON public.oaa_proposals USING btree (role, answer_by) WHERE (answer_by IS NOT NULL);
CREATE INDEX oaa_proposals_role_trusted_email_idx ON public.oaa_proposals USING btree (role, trusted_email);
CREATE INDEX oaa_revocations_expires_at_idx ON public.oaa_revocations USING btree (expires_at);
CREATE INDEX oaa_revocations_role_version_idx ON public.oaa_revocations USING btree (role, version);
CREATE INDEX oaa_sealed_records_expires_at_idx ON public.oaa_sealed_records USING btree (expires_at);
CREATE INDEX oaa_second_factors_role_subject_idx ON public.oaa_second_factors USING btree (role, subject);
CREATE INDEX oaa_unused_clients_role_address_expires_at_idx ON public.oaa_unused_clients USING btree (role, address, expires_at);
CREATE INDEX oaa_unused_clients_role_number_idx ON public.oaa_unused_clients USING btree (role, number);
CREATE INDEX oaa_used_proofs_expires_at_idx ON public.oaa_used_proofs USING btree (expires_at);
CREATE INDEX oaa_workloads_expires_at_idx ON public.oaa_workloads USING btree (expires_at);
CREATE INDEX oaa_workloads_role_created_at_id_idx ON public.oaa_workloads USING btree (role, created_at, id);
CREATE UNIQUE INDEX oaa_audit_trails_role_issuer_idx ON public.oaa_audit_trails USING btree (role, issuer) WHERE is_own;
SELECT setval('oaa_migrations_id_seq', 10);
SELECT setval('oaa_unused_clients_number_seq', 2);

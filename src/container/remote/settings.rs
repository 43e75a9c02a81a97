//! Makes the object store for a URL from the caller's settings and the environment.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::http::HttpBuilder;
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, RetryConfig, StaticCredentialProvider};
use percent_encoding::percent_decode_str;
use reqwest::header::{AUTHORIZATION, HeaderValue};

use super::replies::Connector;
use crate::error::{Error, Result};

/// A request is not tried again after this long, so that a store that is down ends in an error.
const RETRY_TIMEOUT: Duration = Duration::from_secs(60);

const DEFAULT_RETRIES: u8 = 4;
const DEFAULT_CACHE_BYTES: usize = 64 << 20;

/// A client cannot be made on a machine without root certificates, unless it trusts nobody. It can
/// then still read `http://`.
const NO_CERTIFICATES: ClientConfigKey = ClientConfigKey::NoSystemCertificates;

pub(super) struct StoreSettings {
    pub retries: usize,
    /// Whether a folder in S3 is listed.
    pub list: bool,
    pub cache_bytes: usize,
    /// Whether credentials may be fetched from the machine's, container's or cluster's services.
    instance_credentials: bool,
    /// What `object_store` itself understands.
    passed_on: Vec<(Key, String)>,
}

fn invalid(cause: object_store::Error) -> Error {
    Error::argument(cause.to_string())
}

impl StoreSettings {
    /// The settings that are k3pc's own can also be given as `K3PC_` variables.
    pub fn new(given: &BTreeMap<String, String>) -> Result<Self> {
        const OWN: [&str; 4] = ["retries", "list", "cache_bytes", "instance_credentials"];
        let own = |name: &str| {
            given.get(name).cloned().or_else(|| std::env::var(format!("K3PC_{}", name.to_uppercase())).ok())
        };
        let flag = |name: &str, default: bool| match own(name).map(|value| value.to_lowercase()).as_deref() {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(_) => Err(Error::argument(format!("the setting {name} must be true or false"))),
        };
        let passed_on =
            given.iter().filter(|(name, _)| !OWN.contains(&name.as_str())).map(|(name, value)| {
                let key = name
                    .to_lowercase()
                    .parse()
                    .map_err(|_| Error::argument(format!("there is no remote setting {name:?}")))?;
                Ok((key, value.clone()))
            });
        let retries = own("retries").map_or(Ok(DEFAULT_RETRIES), |value| value.parse::<u8>());
        Ok(Self {
            retries: retries
                .map_err(|_| Error::argument("the setting retries must be a number from 0 to 255"))?
                .into(),
            cache_bytes: own("cache_bytes")
                .map_or(Ok(DEFAULT_CACHE_BYTES), |value| value.parse())
                .map_err(|_| Error::argument("the setting cache_bytes must be a whole number"))?,
            list: flag("list", true)?,
            instance_credentials: flag("instance_credentials", false)?,
            passed_on: passed_on.collect::<Result<_>>()?,
        })
    }

    fn retry(&self) -> RetryConfig {
        RetryConfig { max_retries: self.retries, retry_timeout: RETRY_TIMEOUT, ..RetryConfig::default() }
    }

    /// A long read may take any time as long as bytes keep coming.
    fn client_defaults() -> [(ClientConfigKey, &'static str); 4] {
        [
            (ClientConfigKey::AllowHttp, "true"),
            (ClientConfigKey::ReadTimeout, "30s"),
            (ClientConfigKey::Timeout, "1h"),
            (ClientConfigKey::UserAgent, concat!("k3pc/", env!("CARGO_PKG_VERSION"))),
        ]
    }

    /// `user` is what the URL had before an `@`, if anything.
    pub fn web_store(&self, url: &str, user: &str) -> Result<Arc<dyn ObjectStore>> {
        choose_cryptography();
        let given = self.passed_on.iter().filter_map(|(key, value)| match key {
            Key::Client(key) => Some((*key, value.as_str())),
            _ => None,
        });
        let options = Self::client_defaults()
            .into_iter()
            .chain(given)
            .fold(ClientOptions::new(), |options, (key, value)| options.with_config(key, value));
        let options = options.with_default_headers(
            basic_authorization(user).map(|value| (AUTHORIZATION, value)).into_iter().collect(),
        );
        let builder = HttpBuilder::new()
            .with_url(url)
            .with_retry(self.retry())
            .with_client_options(options)
            .with_http_connector(Connector::default());
        let store = builder.clone().build().or_else(|_| builder.with_config(NO_CERTIFICATES, "true").build());
        Ok(Arc::new(store.map_err(invalid)?))
    }

    /// What to tell a user who has chosen a profile, unless keys have been given in a way that counts.
    pub fn ignored_profile(&self) -> Option<String> {
        let profile = std::env::var("AWS_PROFILE").ok().filter(|profile| !profile.is_empty())?;
        let has_key = self.passed_on.iter().any(|(key, _)| *key == Key::AccessKeyId)
            || std::env::var_os("AWS_ACCESS_KEY_ID").is_some();
        (!has_key).then(|| {
            format!(
                "AWS_PROFILE ({profile:?}) is ignored, because k3pc reads no files in ~/.aws; \
                 `aws configure export-credentials --format env` prints its keys as variables"
            )
        })
    }

    /// The store is in the region that the connector has been told of, if any.
    pub fn s3_store(&self, bucket: &str, connector: &Connector) -> Result<Arc<dyn ObjectStore>> {
        choose_cryptography();
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            let name = name.into_string().ok().filter(|name| name.starts_with("AWS_"))?;
            Some((name.to_lowercase().parse().ok()?, value.into_string().ok()?))
        });
        let builder =
            self.s3_builder(variables).with_bucket_name(bucket).with_http_connector(connector.clone());
        let builder = connector.named_region.get().into_iter().fold(builder, AmazonS3Builder::with_region);
        let store = builder
            .clone()
            .build()
            .or_else(|_| builder.with_config(Key::Client(NO_CERTIFICATES), "true").build());
        Ok(Arc::new(store.map_err(invalid)?))
    }

    fn s3_builder(&self, variables: impl Iterator<Item = (Key, String)>) -> AmazonS3Builder {
        // An endpoint or a key that is given replaces all that the environment has of its kind.
        let gives = |keys: &[Key]| self.passed_on.iter().any(|(key, _)| keys.contains(key));
        let kinds: [&[Key]; 2] =
            [&[Key::Endpoint, Key::S3Endpoint], &[Key::AccessKeyId, Key::SecretAccessKey, Key::Token]];
        let variables =
            variables.filter(|(key, _)| !kinds.iter().any(|kind| kind.contains(key) && gives(kind)));
        let defaults = Self::client_defaults().map(|(key, value)| (Key::Client(key), value.to_owned()));
        let all = defaults.into_iter().chain(variables).chain(self.passed_on.iter().cloned());
        let builder = all.fold(AmazonS3Builder::new().with_retry(self.retry()), |builder, (key, value)| {
            builder.with_config(key, value)
        });
        let has_key = [Key::AccessKeyId, Key::SecretAccessKey]
            .iter()
            .any(|key| builder.get_config_value(key).is_some());
        if has_key || self.instance_credentials {
            return builder;
        }
        // Left to itself, the store would ask the instance metadata address for credentials.
        let nobody = object_store::aws::AwsCredential {
            key_id: String::new(),
            secret_key: String::new(),
            token: None,
        };
        builder.with_skip_signature(true).with_credentials(Arc::new(StaticCredentialProvider::new(nobody)))
    }
}

fn basic_authorization(user: &str) -> Option<HeaderValue> {
    let (name, password) = user.split_once(':').or((!user.is_empty()).then_some((user, "")))?;
    let decoded: Vec<u8> = percent_decode_str(&format!("{name}:{password}")).collect();
    let mut value = HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(decoded))).ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// A program that has chosen a provider for rustls keeps it.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, but compiles much faster than aws-lc")]
fn choose_cryptography() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn builder(given: &[(&str, &str)], variables: &[(Key, &str)]) -> AmazonS3Builder {
        let given = given.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        StoreSettings::new(&given)
            .unwrap()
            .s3_builder(variables.iter().map(|&(key, value)| (key, value.into())))
    }

    #[test]
    fn credentials_are_looked_for_only_on_request() {
        let unsigned =
            |builder: AmazonS3Builder| builder.get_config_value(&Key::SkipSignature).unwrap() == "true";
        assert!(unsigned(builder(&[("instance_credentials", "false")], &[])));
        assert!(!unsigned(builder(&[("instance_credentials", "true")], &[])));
        assert!(!unsigned(builder(&[], &[(Key::AccessKeyId, "id"), (Key::SecretAccessKey, "secret")])));
    }

    #[test]
    fn what_is_given_is_not_mixed_with_the_environment() {
        let variables =
            [(Key::S3Endpoint, "http://127.0.0.1:1"), (Key::Token, "old"), (Key::Region, "there")];
        let builder = builder(&[("endpoint", "http://127.0.0.1:2"), ("access_key_id", "id")], &variables);
        let values = variables.map(|(key, _)| builder.get_config_value(&key));
        assert_eq!(values, [None, None, Some("there".into())]);
    }
}

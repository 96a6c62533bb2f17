//! The node hierarchy, and the world transform of each mesh.

use glam::{DMat4, DQuat, DVec3, DVec4, Mat4, Quat, Vec3, Vec4};
use serde_json::Value;

use super::limits::{MAX_COPIES, MAX_DEPTH, at_most, total};
use super::{Document, ModelError, floats, index, items};
use crate::mesh::origin::MAX_DISTANCE;

/// The world transform of one copy of a mesh.
#[derive(Debug, Clone)]
pub enum Placement {
    Rigid(Mat4),
    /// The matrix of each joint.
    Skinned(Vec<Mat4>),
}

/// A node that has a mesh.
#[derive(Debug, Clone)]
pub struct Instance {
    pub node: usize,
    pub mesh: usize,
    /// The names of the node and of its ancestors, nearest first.
    pub names: Vec<String>,
    /// Whether it is in the default scene, and not hidden by `KHR_node_visibility`.
    pub shown: bool,
    /// One for each GPU instance, or a single one.
    pub placements: Vec<Placement>,
}

fn local_transform(node: &Value) -> Mat4 {
    floats(&node["matrix"]).map(|matrix| Mat4::from_cols_array(&matrix)).unwrap_or_else(|| {
        let rotation = floats(&node["rotation"])
            .and_then(|q| Vec4::from(q).try_normalize())
            .map_or(Quat::IDENTITY, Quat::from_vec4);
        let vector = |key: &str, default: Vec3| floats(&node[key]).map_or(default, Vec3::from);
        Mat4::from_scale_rotation_translation(vector("scale", Vec3::ONE), rotation, vector("translation", Vec3::ZERO))
    })
}

/// Multiplies the `local` transforms down the hierarchy, from `root`. `order` has parents first.
fn accumulate<M: Copy + std::ops::Mul<Output = M>>(
    parents: &[Option<usize>],
    order: &[usize],
    root: M,
    local: impl Fn(usize) -> M,
) -> Vec<M> {
    let mut worlds = vec![root; parents.len()];
    for &node in order {
        worlds[node] = parents[node].map_or(root, |parent| worlds[parent]) * local(node);
    }
    worlds
}

fn doubles<const N: usize>(value: &Value) -> Option<[f64; N]> {
    items(value).iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// [`local_transform`] in double precision.
fn precise_transform(node: &Value) -> DMat4 {
    doubles(&node["matrix"]).map(|matrix| DMat4::from_cols_array(&matrix)).unwrap_or_else(|| {
        let rotation = doubles(&node["rotation"]).and_then(|q| DVec4::from(q).try_normalize());
        let vector = |key: &str, default: DVec3| doubles(&node[key]).map_or(default, DVec3::from);
        let (scale, translation) = (vector("scale", DVec3::ONE), vector("translation", DVec3::ZERO));
        DMat4::from_scale_rotation_translation(scale, rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4), translation)
    })
}

impl Document {
    fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        items(&self.root["nodes"][node]["children"]).iter().filter_map(index)
    }

    /// The parent of each node, and the nodes in topological order, parents first.
    fn hierarchy(&self) -> Result<(Vec<Option<usize>>, Vec<usize>), ModelError> {
        let mut parents = vec![None; self.list("nodes").len()];
        for node in 0..parents.len() {
            if let Some(child) = self.children(node).find(|&child| parents[child].replace(node).is_some()) {
                return Err(format!("node {child} has two parents"));
            }
        }
        let mut order: Vec<usize> = (0..parents.len()).filter(|&node| parents[node].is_none()).collect();
        let (mut next, mut depths) = (0, vec![0; parents.len()]);
        while let Some(&node) = order.get(next) {
            depths[node] = parents[node].map_or(0, |parent| depths[parent] + 1);
            at_most(depths[node], MAX_DEPTH, "or more levels of nodes")?;
            order.extend(self.children(node));
            next += 1;
        }
        if order.len() < parents.len() { Err("a node is its own ancestor".into()) } else { Ok((parents, order)) }
    }

    /// Checks that the nodes form trees. A document without nodes or scenes gets ones that show all its meshes.
    pub(super) fn check_hierarchy(&mut self) -> Result<(), ModelError> {
        if self.list("nodes").is_empty() {
            for mesh in 0..self.list("meshes").len() {
                self.add("nodes", serde_json::json!({ "mesh": mesh }));
            }
        }
        let (parents, _) = self.hierarchy()?;
        if self.list("scenes").is_empty() {
            let roots: Vec<usize> = (0..parents.len()).filter(|&node| parents[node].is_none()).collect();
            self.add("scenes", serde_json::json!({ "nodes": roots }));
        }
        Ok(())
    }

    fn placements(&self, node: usize, worlds: &[Mat4]) -> Result<Vec<Placement>, ModelError> {
        let properties = &self.root["nodes"][node];
        if let Some(skin) = index(&properties["skin"]).map(|skin| &self.root["skins"][skin]) {
            let inverse_binds: Vec<[f32; 16]> =
                self.read(&skin["inverseBindMatrices"])?.map_or(Vec::new(), |inverse_binds| inverse_binds.vectors());
            let joint = |(slot, joint): (usize, usize)| {
                worlds[joint] * inverse_binds.get(slot).map_or(Mat4::IDENTITY, Mat4::from_cols_array)
            };
            return Ok(vec![Placement::Skinned(
                items(&skin["joints"]).iter().filter_map(index).enumerate().map(joint).collect(),
            )]);
        }
        let copies = &properties["extensions"]["EXT_mesh_gpu_instancing"]["attributes"];
        let read = |name: &str| {
            Ok::<Vec<Vec4>, ModelError>(self.read(&copies[name])?.map_or(Vec::new(), |values| values.vectors()))
        };
        let (scales, rotations, translations) = (read("SCALE")?, read("ROTATION")?, read("TRANSLATION")?);
        let copy = |i: usize| {
            let rotation = rotations.get(i).and_then(|q| q.try_normalize()).map_or(Quat::IDENTITY, Quat::from_vec4);
            let (scale, translation) =
                (scales.get(i).unwrap_or(&Vec4::ONE), translations.get(i).unwrap_or(&Vec4::ZERO));
            Placement::Rigid(
                worlds[node]
                    * Mat4::from_scale_rotation_translation(scale.truncate(), rotation, translation.truncate()),
            )
        };
        Ok((0..scales.len().max(rotations.len()).max(translations.len()).max(1)).map(copy).collect())
    }

    /// The transform from each node to the world, measured from `origin`. Large translations are summed in double
    /// precision, since they cancel.
    fn worlds(&self, parents: &[Option<usize>], order: &[usize], transform: Mat4, origin: Vec3) -> Vec<Mat4> {
        let nodes = self.list("nodes");
        let is_far = |node: &Value| f64::from(local_transform(node).w_axis.abs().max_element()) > MAX_DISTANCE;
        if origin == Vec3::ZERO && !nodes.iter().any(is_far) {
            return accumulate(parents, order, transform, |node| local_transform(&nodes[node]));
        }
        let root = DMat4::from_translation(-origin.as_dvec3()) * transform.as_dmat4();
        accumulate(parents, order, root, |node| precise_transform(&nodes[node])).iter().map(DMat4::as_mat4).collect()
    }

    /// Every node that has a mesh, with `transform` applied to the document's roots, and measured from the point
    /// `origin` of the world. Nodes that are shown come first.
    pub fn instances(&self, transform: Mat4, origin: Vec3) -> Result<Vec<Instance>, ModelError> {
        let (parents, order) = self.hierarchy()?;
        let copies = |node: &Value| {
            let attributes = node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"].as_object();
            attributes.into_iter().flatten().filter_map(|(_, accessor)| self.declared(accessor)).max().unwrap_or(1)
        };
        at_most(total(self.list("nodes").iter().map(copies)), MAX_COPIES, "nodes and instances")?;
        let (worlds, mut shown) = (self.worlds(&parents, &order, transform, origin), vec![false; parents.len()]);
        for root in items(&self.root["scenes"][self.main_scene()]["nodes"]).iter().filter_map(index) {
            shown[root] = true;
        }
        for &node in &order {
            shown[node] |= parents[node].is_some_and(|parent| shown[parent]);
            shown[node] &= self.root["nodes"][node]["extensions"]["KHR_node_visibility"]["visible"] != false;
        }
        let mut instances = Vec::new();
        for (node, mesh) in order.into_iter().filter_map(|node| Some((node, index(&self.root["nodes"][node]["mesh"])?)))
        {
            let ancestors = std::iter::successors(Some(node), |&node| parents[node]);
            let names =
                ancestors.filter_map(|node| Some(self.root["nodes"][node]["name"].as_str()?.to_owned())).collect();
            instances.push(Instance {
                node,
                mesh,
                names,
                shown: shown[node],
                placements: self.placements(node, &worlds)?,
            });
        }
        instances.sort_by_key(|instance| !instance.shown);
        Ok(instances)
    }
}

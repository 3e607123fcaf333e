-- Reads a scene, and changes nothing.
do
    local KINDS = {
        [sim.object_shape_type] = 'shape',
        [sim.object_joint_type] = 'joint',
        [sim.object_dummy_type] = 'dummy',
        [sim.object_forcesensor_type] = 'link',
        [sim.object_octree_type] = 'cloud',
        [sim.object_pointcloud_type] = 'cloud',
    }
    local PRIMITIVES = {
        [sim.primitiveshape_cuboid] = 'cuboid',
        [sim.primitiveshape_cylinder] = 'cylinder',
        [sim.primitiveshape_spheroid] = 'spheroid',
    }
    local COMPOUND, PRIMITIVE = 1, 2    -- flags of sim.getShapeGeomInfo
    local FULL_PATH = 2                 -- an option of sim.getObjectAlias

    local function addGeometry(shape, found)
        local flags, code, size = sim.getShapeGeomInfo(shape)
        found.primitive, found.size = flags & (COMPOUND | PRIMITIVE) == PRIMITIVE and PRIMITIVES[code] or nil, size
        found.box = select(2, sim.getShapeBB(shape))
        if found.flags.isVisible or found.flags.isRespondable then
            -- As a table, a mesh would take the server time quadratic in its size to send.
            local vertices, indices = sim.getShapeMesh(shape)
            found.vertices, found.indices = sim.packDoubleTable(vertices), sim.packInt32Table(indices)
        end
    end

    local function isWheelMotor(joint)
        return sim.getJointType(joint) == sim.joint_revolute_subtype
            and sim.getJointMode(joint) == sim.jointmode_dynamic
            and sim.getObjectInt32Param(joint, sim.jointintparam_dynctrlmode) ~= sim.jointdynctrl_free
    end

    function api.describe(request)
        local described = {}
        for index, handle in ipairs(request.handles) do
            local found = {
                handle = handle,
                parent = sim.getObjectParent(handle),
                kind = KINDS[sim.getObjectType(handle)] or 'other',
                path = sim.getObjectAlias(handle, FULL_PATH),
                frame = sim.getObjectMatrix(handle),
                note = sim.readCustomStringData(handle, request.noteTag),
                isModel = sim.getModelProperty(handle) & sim.modelproperty_not_model == 0,
            }
            if found.kind == 'shape' then
                found.flags = shapes.flagsOf(handle)
                addGeometry(handle, found)
            end
            found.isMotor = found.kind == 'joint' and isWheelMotor(handle)
            described[index] = found
        end
        return described
    end

    -- Every object that the simulator finds at the first of the `paths`, which may have wildcards or skip levels.
    function api.resolve(request)
        local matches, isKnown = {}, {}
        for index = 0, math.maxinteger do
            local handle = sim.getObject(request.paths[1], {index = index, noError = true})
            if handle < 0 or isKnown[handle] then return matches end
            matches[#matches + 1], isKnown[handle] = handle, true
        end
    end
end
